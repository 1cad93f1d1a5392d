"""Published measures of alarms and fault scores."""

from __future__ import annotations

import numpy as np
from common import Array
from numpy.typing import NDArray
from scipy.signal import argrelmax

Flags = NDArray[np.bool_]
Rows = NDArray[np.int64]

#: The cost of a false alarm in NAB's standard profile, where a miss costs 1.
FALSE_ALARM_COST = 0.11
THRESHOLDS = 250


def stretches(flags: Flags) -> Rows:
    """The first row of each run of flags, and the row after its last."""
    edges = np.diff(flags.astype(int), prepend=0, append=0)
    return np.column_stack([np.flatnonzero(edges > 0), np.flatnonzero(edges < 0)])


def nab_points(alarms: Rows, windows: Rows) -> float:
    """Lavin and Ahmad (2015): a window's first alarm earns up to 1, less the later it is, and a miss costs 1."""

    def sigmoid(position: float) -> float:
        return float(-np.tanh(2.5 * position))

    earned, lost = np.full(len(windows), -1.0), 0.0
    for alarm in alarms:
        latest = int(np.searchsorted(windows[:, 0], alarm, side="right")) - 1
        if latest < 0:
            lost += FALSE_ALARM_COST
            continue
        start, end = windows[latest]
        if alarm < end:
            earned[latest] = max(earned[latest], sigmoid((alarm - end) / (end - start)) / sigmoid(-1))
        else:
            lost -= FALSE_ALARM_COST * sigmoid((alarm - end + 1) / (end - start - 1))
    return float(earned.sum() - lost)


def main_period(values: Array) -> int:
    """TSB-AD's choice of the widest edge: the strongest peak of the autocorrelation, from 6 to 303 rows, or 125."""
    centred = values[:20_000] - values[:20_000].mean()
    lags = np.arange(3, 401)
    echoes = np.array([np.dot(centred[lag:], centred[:-lag]) for lag in lags])
    [peaks] = argrelmax(echoes)
    period = int(lags[max(peaks, key=echoes.__getitem__)]) if len(peaks) else 0
    return period if 6 <= period <= 303 else 125


def vus_pr(is_faulty: Flags, scores: Array, values: Array) -> float:
    """Paparrizos et al. (2022): average precision, with a soft edge on each fault, over the widths of that edge."""
    bars = np.quantile(scores, np.linspace(1, 0, THRESHOLDS), method="higher")
    flagged = scores >= bars[:, None]
    rows, faults = np.arange(len(scores)), stretches(is_faulty)
    distances = np.maximum(faults[:, :1] - rows, rows - (faults[:, 1:] - 1))
    inside = flagged[:, is_faulty].sum(axis=1)
    areas = []
    for width in range(main_period(values) + 1):
        is_near = (distances > 0) & (2 * distances <= width)
        credit = np.sqrt(np.where(is_near, 1 - distances / max(width, 1), 0)).sum(axis=0).clip(max=1) * ~is_faulty
        on_edges = flagged[:, credit > 0] @ credit[credit > 0]
        found = np.mean(
            [flagged[:, start:end].any(axis=1) for start, end in stretches(is_faulty | (credit > 0))], axis=0
        )
        recall = found * ((inside + on_edges) / (is_faulty.sum() + on_edges / 2)).clip(max=1)
        areas.append(np.diff(recall, prepend=0) @ ((inside + on_edges) / flagged.sum(axis=1)))
    return float(np.mean(areas))
