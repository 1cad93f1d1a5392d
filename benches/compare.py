"""Times momix beside its peers, and prints Markdown tables. momix is timed as a whole process."""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from betula_cluster import Betula
from common import MOMIX, ROOT, Array, Mixture, fit, print_table, recordings, run, simulate, timed
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

TIMINGS = ROOT / "benches/target/release/timings"
CHANNELS, COMPONENTS, ROWS = 8, 3, 1_000_000
INSTANCE = ("-n", CHANNELS, "-k", COMPONENTS, "--separation", 1)
# Rows, channels, components, and the distance of the means from the origin.
SHAPES = [
    (20_000, 12, 6, 3),
    (1_000_000, 3, 4, 4),
    (1_000_000, 16, 4, 3),
    (300_000, 16, 16, 5),
    (200_000, 32, 8, 5),
    (40_000, 64, 8, 16),
    (100_000, 64, 32, 8),
]

Row = list[object]


def fastest(work: Any, tries: int) -> tuple[float, Any]:
    """Small problems run faster on one thread, so a Python peer gets the better of one and all."""
    with threadpool_limits(1):
        alone = timed(work, tries)
    return min(alone, timed(work, tries), key=lambda outcome: outcome[0])


def from_betula(fitted: Any, rows: Array) -> Mixture:
    """It gives no covariances, so they are taken from its responsibilities, outside the timing."""
    shares = np.asarray(fitted.predict_proba(rows))
    means = shares.T @ rows / shares.sum(axis=0)[:, None]
    return Mixture(shares.mean(axis=0), means, np.array([np.cov(rows.T, aweights=share) for share in shares.T]))


def peer_fits(folder: Path, rows: Array) -> Iterator[tuple[str, float, Mixture]]:
    yield "momix", *timed(lambda: fit(folder / "rows.npy", COMPONENTS), 7)
    for name, tolerance in [("scikit-learn", 1e-3), ("scikit-learn, tol=1e-5", 1e-5)]:
        estimator = GaussianMixture(COMPONENTS, tol=tolerance, random_state=0)
        seconds, fitted = fastest(partial(estimator.fit, rows), 1)
        yield name, seconds, Mixture.from_sklearn(fitted)
    seconds, fitted = timed(lambda: Betula(COMPONENTS, feature="full", method="gmm-full").fit(rows), 3)
    yield "betula-cluster", seconds, from_betula(fitted, rows)
    rows.tofile(folder / "rows.bin")
    program = folder / "armadillo"
    run("g++", "-O3", "-march=native", "-fopenmp", ROOT / "benches/armadillo.cpp", "-o", program, "-larmadillo")
    for name, words, tries in [
        ("Armadillo gmm_full, 10 EM steps", (program, folder / "rows.bin", CHANNELS, COMPONENTS, 10), 2),
        ("Armadillo gmm_full, 50 EM steps", (program, folder / "rows.bin", CHANNELS, COMPONENTS, 50), 1),
        ("linfa-clustering", (TIMINGS, "linfa", folder / "rows.npy", COMPONENTS), 1),
    ]:
        result = min((json.loads(run(*words)) for _ in range(tries)), key=lambda result: result["seconds"])
        yield name, result["seconds"], Mixture.from_json(result)


def peers(folder: Path) -> Iterator[Row]:
    truth = simulate(folder / "fresh.npy", 300_000, "--model", folder / "rows.json", "--seed", 1)
    fresh, ours = np.load(folder / "fresh.npy"), 0.0
    for name, seconds, mixture in peer_fits(folder, np.load(folder / "rows.npy")):
        ours = ours or seconds
        yield [name, f"{seconds:.2f}", f"{seconds / ours:.1f}", f"{truth.score(fresh) - mixture.score(fresh):.4f}"]


def shapes(folder: Path) -> Iterator[Row]:
    path = folder / "shape.npy"
    for count, channels, components, separation in SHAPES:
        simulate(path, count, "-n", channels, "-k", components, "--separation", separation)
        simulate(folder / "fresh.npy", 50_000, "--model", path.with_suffix(".json"), "--seed", 1)
        fresh = np.load(folder / "fresh.npy")
        ours, mixture = timed(partial(fit, path, components), 3)
        theirs, fitted = fastest(partial(GaussianMixture(components, random_state=0).fit, np.load(path)), 1)
        lead = mixture.score(fresh) - fitted.score(fresh)
        yield [*beside(f"{count:,}, {channels}, {components}", ours, theirs), f"{lead:+.3f}"]


def kernel() -> Iterator[Row]:
    for each in json.loads(run(TIMINGS, "kernel")):
        ratios = [
            f"{each[a] / each[b]:.2f}" for a, b in [("rate", "peak"), ("two_rates", "rate"), ("two_peaks", "peak")]
        ]
        yield [each["channels"], each["isa"], f"{each['rate'] / 1e9:.1f}", *ratios]


def beside(name: str, ours: float, theirs: float) -> Row:
    return [name, f"{ours:.3f}", f"{theirs:.3f}", f"{theirs / ours:.1f}"]


def tasks(folder: Path, recorded: Path | None) -> Iterator[Row]:
    rows = np.load(folder / "rows.npy")
    fitted = GaussianMixture(COMPONENTS, random_state=0).fit(rows[:10_000])
    ours = json.loads(run(TIMINGS, "predict", folder / "rows.json", folder / "rows.npy"))["seconds"]
    yield beside("`predict_rows`, and `predict_proba`", ours, fastest(lambda: fitted.predict_proba(rows), 3)[0])
    text = folder / "text.csv"
    simulate(text, ROWS, *INSTANCE, "--no-label")
    ours = timed(lambda: fit(text, COMPONENTS), 5)[0]
    yield beside("fitting a CSV file, and pandas reading it", ours, timed(lambda: pd.read_csv(text), 5)[0])
    for name, rows, components in recordings(recorded):
        np.save(folder / "recording.npy", rows)
        ours = timed(partial(fit, folder / "recording.npy", components), 5)[0]
        theirs = fastest(partial(GaussianMixture(components, random_state=0).fit, rows), 2)[0]
        yield beside(f"fitting `{name}`, and scikit-learn", ours, theirs)


def scaling(folder: Path) -> Iterator[Row]:
    """The same million rows are piped again and again, since simulating is slower than fitting."""
    block = np.load(folder / "rows.npy").tobytes()
    for repeats in [1, 10, 100]:
        # Linux carries the peak of the forking process over, so a small one stands between.
        command = ["/usr/bin/time", "-f", "%M", os.fspath(MOMIX), "fit", "-", "-k", str(COMPONENTS)]
        start = time.perf_counter()
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        ) as child:
            assert child.stdin is not None
            header = {"descr": "<f8", "fortran_order": False, "shape": (repeats * ROWS, CHANNELS)}
            np.lib.format.write_array_header_1_0(child.stdin, header)
            for _ in range(repeats):
                child.stdin.write(block)
            notes = child.communicate()[1].decode()
        seconds = time.perf_counter() - start
        if child.returncode:
            raise RuntimeError(notes)
        yield [
            f"{repeats * ROWS:,}",
            f"{seconds:.2f}",
            f"{seconds / repeats * 1e3:.0f}",
            f"{int(notes.split()[-1]) / 1024:.1f}",
        ]


def main() -> None:
    parts = ["peers", "shapes", "kernel", "tasks", "scaling"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--recordings", type=Path, help="a folder of CSV files, each with a label last")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        simulate(folder / "rows.npy", ROWS, *INSTANCE)
        tables = {
            "peers": (["Fit", "Seconds", "Times momix", "Nats behind the truth"], peers(folder)),
            "shapes": (["Rows, channels, components", "momix, s", "Peer, s", "Ratio", "Nats ahead"], shapes(folder)),
            "kernel": (["n", "Instructions", "G/s", "Share of peak", "Two threads", "Two threads' peak"], kernel()),
            "tasks": (["Task", "momix, s", "Peer, s", "Ratio"], tasks(folder, arguments.recordings)),
            "scaling": (["Rows", "Seconds", "ns a row", "Peak resident MiB"], scaling(folder)),
        }
        for part in arguments.only:
            print_table(*tables[part])


if __name__ == "__main__":
    main()
