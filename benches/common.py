"""What the benchmarks share: the command, simulated mixtures, recordings and scores."""

from __future__ import annotations

import json
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import logsumexp

ROOT = Path(__file__).resolve().parent.parent
MOMIX = ROOT / "target/release/momix"

Array = NDArray[np.float64]


class Mixture(NamedTuple):
    weights: Array
    means: Array
    covariances: Array

    @staticmethod
    def from_json(fields: dict[str, Any]) -> Mixture:
        weights = np.array(fields["weights"])
        means = np.reshape(fields["means"], (len(weights), -1))
        return Mixture(weights, means, np.reshape(fields["covariances"], (*means.shape, -1)))

    @staticmethod
    def from_sklearn(fitted: Any) -> Mixture:
        return Mixture(fitted.weights_, fitted.means_, fitted.covariances_)

    def log_joint(self, rows: Array) -> Array:
        gaps = rows - self.means[:, None]
        distances = (gaps @ np.linalg.inv(self.covariances) * gaps).sum(axis=2)
        peaks = np.log(self.weights) - np.linalg.slogdet(2 * np.pi * self.covariances)[1] / 2
        return np.asarray(peaks - distances.T / 2)

    def score(self, rows: Array) -> float:
        """The mean log density."""
        return float(logsumexp(self.log_joint(rows), axis=1).mean())


def run(*words: object) -> str:
    return subprocess.run([str(word) for word in words], check=True, capture_output=True, text=True).stdout


def fit(rows: Path, components: int, *flags: object) -> Mixture:
    return Mixture.from_json(json.loads(run(MOMIX, "fit", rows, "-k", components, "-o", "-", *flags)))


def simulate(output: Path, rows: int, *flags: object) -> Mixture:
    """Writes simulated rows, and returns their mixture, which it also saves beside them."""
    truth = output.with_suffix(".json")
    run(MOMIX, "simulate", "--rows", rows, "--truth", truth, "-o", output, *flags)
    return Mixture.from_json(json.loads(truth.read_text()))


def recordings(folder: Path | None) -> Iterator[tuple[str, Array, int]]:
    """Each CSV file's name, its rows, and the number of values in its last column, the label.

    Channels are dithered by their resolution, so that no fit gains from a collapse onto one level.
    """
    for path in sorted(folder.glob("*.csv*")) if folder else []:
        frame = pd.read_csv(path)
        rows = np.ascontiguousarray(frame.iloc[:, :-1], dtype=float)
        resolution = np.array([np.median(np.diff(np.unique(column))) for column in rows.T])
        dither = np.random.default_rng(0).uniform(-0.5, 0.5, rows.shape) * resolution
        yield path.name.split(".")[0], rows + dither, frame.iloc[:, -1].nunique()


def timed(work: Callable[[], Any], tries: int) -> tuple[float, Any]:
    """The least wall time of several tries, and the last result."""
    least, result = np.inf, None
    for _ in range(tries):
        start = time.perf_counter()
        result = work()
        least = min(least, time.perf_counter() - start)
    return least, result


def print_table(header: list[str], rows: Iterable[list[object]]) -> None:
    print("\n| " + " | ".join(header) + " |\n| --- |" + " ---: |" * (len(header) - 1))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
