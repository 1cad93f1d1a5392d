"""Scores alarms, states and faults on public data. docs/benchmarks.md gives the folder's layout."""

from __future__ import annotations

import argparse
import io
import json
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import MOMIX, Array, print_table, run
from measures import Flags, nab_points, stretches, vus_pr
from numpy.typing import NDArray
from scipy.signal import lfilter
from sklearn.metrics import adjusted_mutual_info_score, adjusted_rand_score, f1_score

SENSITIVITIES = (0.5, 0.8, 1, 1.25, 2)
#: The recordings for alarms. Each part of one was recorded apart, and gives its first half to learning.
PARTS = {"coffee_vib3": 1, "dsa_imu30": 0, "myo_emg8": 7, "st_accel3": 1, "tug_watch_imu6": 1}
DSA_PART_ROWS = 7500
SKAB_HEALTHY_ROWS = 400


class Series(NamedTuple):
    name: str
    rows: Array
    labels: NDArray[np.int64]


def load(folder: Path, pattern: str = "*.csv*") -> Iterator[Series]:
    for path in sorted(folder.glob(pattern)):
        frame = pd.read_csv(path)
        labels = np.unique(frame.iloc[:, -1].astype(str), return_inverse=True)[1]
        yield Series(path.name.split(".")[0], frame.iloc[:, :-1].to_numpy(dtype=float), labels)


class Command:
    """Runs momix on arrays, with the model that it last fitted."""

    def __init__(self, folder: Path) -> None:
        self.input, self.model = folder / "rows.csv", folder / "model.json"

    def write(self, rows: Array) -> Path:
        pd.DataFrame(rows).add_prefix("ch").to_csv(self.input, index=False)
        return self.input

    def fit(self, rows: Array, states: object = "auto") -> None:
        run(MOMIX, "fit", self.write(rows), "-k", states, "--window", "auto", "-o", self.model)

    def table(self, command: str) -> pd.DataFrame:
        return pd.read_csv(io.StringIO(run(MOMIX, command, self.model, self.input)), skip_blank_lines=False)

    def alarmed(self, rows: Array, learn: int | None = None) -> Iterator[Flags]:
        """At each sensitivity, whether each row is in alarm."""
        self.write(rows)
        for sensitivity in SENSITIVITIES:
            flags = ["--sensitivity", sensitivity]
            if learn:
                self.model.unlink(missing_ok=True)
                flags += ["--learn", learn, "--adapt"]
            alarmed = np.zeros(len(rows), bool)
            for event in map(json.loads, run(MOMIX, "watch", self.model, self.input, *flags).splitlines()):
                if event["event"] in ("alarm", "clear"):
                    alarmed[event["row"] :] = event["event"] == "alarm"
            yield alarmed


def tennessee_eastman(momix: Command, folder: Path) -> Iterator[list[object]]:
    momix.fit(next(load(folder, "train.csv*")).rows)
    caught, false = [], np.zeros(len(SENSITIVITIES), int)
    for _, rows, labels in load(folder, "d*.csv*"):
        each = list(momix.alarmed(rows))
        false += [np.sum(labels[stretches(alarmed)[:, 0]] == 0) for alarmed in each]
        if labels.any():
            caught.append([alarmed[labels == 1].mean() for alarmed in each])
    yield ["Tennessee Eastman: faulty rows in alarm", *np.mean(caught, axis=0).round(2)]
    yield ["Tennessee Eastman: false alarms", *false]


def nab(momix: Command, folder: Path) -> Iterator[list[object]]:
    points, anomalies = np.zeros(len(SENSITIVITIES)), 0
    for _, rows, labels in load(folder):
        probation = min(750, int(0.15 * len(rows)))
        windows = stretches(labels == 1)
        windows = windows[windows[:, 1] > probation]
        anomalies += len(windows)
        points += [nab_points(stretches(alarmed)[:, 0], windows) for alarmed in momix.alarmed(rows, probation)]
    yield ["NAB, with `--learn` and `--adapt`", *(50 * (1 + points / anomalies)).round(1)]


def recordings(momix: Command, folder: Path) -> Iterator[list[object]]:
    healthy, withheld = [], []
    for name, rows, labels in (series for series in load(folder) if series.name in PARTS):
        part = {0: DSA_PART_ROWS, 1: len(rows)}.get(PARTS[name]) or len(rows) // PARTS[name] + 1
        learns = np.arange(len(rows)) % part < part // 2
        momix.fit(rows[learns])
        healthy.append(list(momix.alarmed(rows[~learns])))
        for label in np.unique(labels)[-3:] if name != "tug_watch_imu6" else []:
            if np.mean(labels == label) < 0.45:
                momix.fit(rows[learns & (labels != label)])
                withheld.append([alarmed.mean() for alarmed in momix.alarmed(rows[~learns & (labels == label)])])
    by_sensitivity = list(zip(*healthy, strict=True))
    yield [
        "Five recordings' healthy halves: false alarms",
        *(sum(len(stretches(a)) for a in s) for s in by_sensitivity),
    ]
    yield ["The same: rows in alarm", *(f"{np.concatenate(each).mean():.1%}" for each in by_sensitivity)]
    yield ["A state left out of learning: rows in alarm", *np.mean(withheld, axis=0).round(2)]


def simulated_fan(rng: np.random.Generator, rows: int) -> Array:
    """Off, low and high in turn, for about 3,000 rows each."""
    lengths = rng.integers(2400, 3600, rows // 2400)
    states = np.repeat(np.arange(len(lengths)) % 3, lengths)[:rows]
    axes = rng.normal(scale=5, size=(rows, 3))
    for state, pitch in ((1, 0.03), (2, 0.2)):
        ringing = lfilter([1], [1, -1.9 * np.cos(2 * np.pi * pitch), 0.9025], rng.normal(size=(rows, 3)), axis=0)
        axes += (states == state)[:, None] * 100 * ringing / ringing.std()
    return np.asarray(axes.round())


def healthy_million(momix: Command) -> Iterator[list[object]]:
    rng = np.random.default_rng(0)
    momix.fit(simulated_fan(rng, 60_000))
    each = momix.alarmed(simulated_fan(rng, 1_000_000))
    yield ["A million healthy simulated rows: alarms", *(len(stretches(alarmed)) for alarmed in each)]


def agreement(momix: Command, series: Series, measure: str, states: object) -> list[float]:
    """With hindsight, and live. A series that is refused counts as one state."""
    try:
        momix.fit(series.rows, states)
    except subprocess.CalledProcessError:
        return [0, 0]
    segments = momix.table("segments")
    labellings = [segments["cluster"].repeat(segments["end"] - segments["start"]), momix.table("predict")["cluster"]]
    score = adjusted_rand_score if measure == "ARI" else adjusted_mutual_info_score
    return [score(series.labels, found.fillna(-1).astype(int)) for found in labellings]


def states(momix: Command, data: Path) -> Iterator[list[object]]:
    sets = dict.fromkeys(["states/mocap", "states/actrectut", "states/synthetic", "recordings"], "ARI")
    for folder, measure in (sets | dict.fromkeys(["states/tssb", "faults/skab"], "AMI")).items():
        is_given = folder == "recordings"
        scores = [agreement(momix, s, measure, s.labels.max() + 1 if is_given else "auto") for s in load(data / folder)]
        yield [folder, measure, *np.mean(scores, axis=0).round(2)]


def flagged(momix: Command, rows: Array, healthy_rows: int) -> pd.DataFrame:
    momix.fit(rows[:healthy_rows])
    momix.write(rows)
    return momix.table("predict")


def faults(momix: Command, data: Path) -> Iterator[list[object]]:
    skab = list(load(data / "faults/skab"))
    truth = np.concatenate([series.labels[SKAB_HEALTHY_ROWS:] for series in skab])
    found = np.concatenate(
        [flagged(momix, s.rows, SKAB_HEALTHY_ROWS)["anomaly"][SKAB_HEALTHY_ROWS:] == 1 for s in skab]
    )
    yield ["faults/skab", "F1, false alarms", "", f"{f1_score(truth, found):.2f}, {found[truth == 0].mean():.0%}"]
    areas = []
    for name, rows, labels in load(data / "faults/nasa"):
        scores = -flagged(momix, rows, int(name.split("_train")[1]))["log_density"]
        areas.append(vus_pr(labels == 1, scores.fillna(scores.min()).to_numpy(), rows[:, 0]))
    yield ["faults/nasa", "VUS-PR", "", f"{np.mean(areas):.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data")
    data = parser.parse_args().data
    with tempfile.TemporaryDirectory() as name:
        momix = Command(Path(name))
        parts = [tennessee_eastman(momix, data / "alarms/tep"), nab(momix, data / "alarms/nab")]
        parts += [recordings(momix, data / "recordings"), healthy_million(momix)]
        print_table(["Sensitivity", *map(str, SENSITIVITIES)], (row for part in parts for row in part))
        rows = (row for part in (states(momix, data), faults(momix, data)) for row in part)
        print_table(["Set", "Measure", "`segments`", "`predict`, live"], rows)


if __name__ == "__main__":
    main()
