"""Segments with their times and names, and what they add up to."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._stream import Stream, times_of


def visits(
    segments: NDArray[np.void], stream: Stream, index: Any, rate: float | None, names: Sequence[str | None]
) -> Any:
    """`segments` count the even stream's rows. `index` is that of the input, or None."""
    import pandas as pd

    table = pd.DataFrame(segments)
    lengths = segments["end"] - segments["start"]
    if stream.seconds is not None and rate is not None:
        times = times_of(index[::-1] if stream.is_reversed else index)
        (first, first_early), (last, last_early) = (
            _place(stream, steps, rate) for steps in (segments["start"], segments["end"] - 1)
        )
        table["start_time"] = times[first] - pd.to_timedelta(first_early, "s")
        table["end_time"] = times[last] - pd.to_timedelta(last_early, "s")
        table["seconds"] = (table["end_time"] - table["start_time"]).dt.total_seconds() + 1 / rate
    elif rate is not None:
        table["seconds"] = lengths / rate
    table["name"] = [names[state] for state in segments["cluster"]]
    return table


def _place(stream: Stream, steps: NDArray[np.int64], rate: float) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The input row that each step is or comes before, and the seconds by which it does."""
    rows = stream.input_rows(steps)
    if stream.grid is None:
        return rows, np.zeros(len(rows))
    return rows, (stream.grid.ends[rows] - 1 - steps) / rate


def usage(table: Any, names: Sequence[str | None]) -> Any:
    """Each state's time, share, visits and longest visit: in seconds, or in rows if the rate is not known."""
    lengths = table["seconds"] if "seconds" in table else table["end"] - table["start"]
    counted = lengths.groupby(table["cluster"]).agg(time="sum", visits="size", longest="max")
    counted = counted.reindex(range(len(names)), fill_value=0).rename_axis("state")
    counted.insert(0, "name", list(names))
    counted.insert(2, "share", counted["time"] / counted["time"].sum())
    return counted


def commonest_labels(segments: NDArray[np.void], stream: Stream, labels: Any) -> dict[int, str]:
    """Each state's commonest label, among those of its segments' rows that are neither missing nor empty."""
    import pandas as pd

    labels = pd.Series(np.asarray(labels, object))
    if len(labels) != stream.table.length:
        raise ValueError(f"labels has {len(labels)} values, but there are {stream.table.length} rows")
    labels = labels.iloc[::-1].reset_index(drop=True) if stream.is_reversed else labels
    labels = labels[labels.notna() & (labels != "")].astype(str)
    steps = labels.index if stream.grid is None else stream.grid.ends[labels.index] - 1
    # A label that is sent with a value holds as long as that does, and speaks for the middle of that time.
    weights = 1 if stream.grid is None else np.diff(stream.grid.ends, append=stream.grid.ends[-1] + 1)[labels.index]
    states = segments["cluster"][np.searchsorted(segments["end"], steps + weights // 2, "right")]
    votes = pd.Series(weights, [states, labels.to_numpy()]).groupby(level=[0, 1]).sum()
    return {int(state): label for state, label in votes.groupby(level=0).idxmax()}
