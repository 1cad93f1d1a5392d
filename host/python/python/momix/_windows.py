"""Summarising a stream's windows, and solving for its states."""

from __future__ import annotations

import json
import warnings
from dataclasses import dataclass, replace
from functools import partial

from . import _momix
from ._options import child_seed, whole_or_auto
from ._report import RowsLeftOutWarning
from ._stream import Length, Stream, is_duration, rows_from
from ._table import Rows, Table, names_of

LEAST_WINDOW, MOST_WINDOW = 8, 4096


@dataclass(frozen=True)
class WindowSettings:
    """How to summarise a stream. With no window, it tries several."""

    window: int | None
    memory: int | None
    half_life: int | None
    gate: bool
    seed: int


@dataclass(frozen=True)
class StateRequest:
    """What to solve for. With no number of states, it chooses one."""

    states: int | None
    most_states: int
    false_alarm_rate: float
    start: _momix.StateModel | None
    seed: int
    no_level: bool = False


def window_from(window: Length, timing: str | None) -> int | None:
    """None stands for "auto". A duration is rounded up to whole hops, of which a window has four."""
    rows = rows_from("window", window, timing)
    return whole_or_auto("window", -(-rows // 4) * 4 if is_duration(window) else rows, LEAST_WINDOW, MOST_WINDOW)


def add_rows(learner: _momix.StateLearner, stream: Stream) -> _momix.StateLearner:
    for piece in stream.pieces():
        if piece.gap:
            learner.interrupt()
        learner.update(piece.rows)
    return learner


def summarize_windows(X: Rows, stream: Stream | None, settings: WindowSettings) -> _momix.StateLearner:
    """`stream` is None for a Dask collection."""
    if stream is not None:
        return add_rows(_momix.StateLearner(stream.table.names or stream.table.width, settings), stream)
    from . import _dask

    _dask.refuse_half_life(settings.half_life)
    columns = names_of(X) or _dask.as_array(X).shape[1]
    learner: _momix.StateLearner = _dask.map_reduce(partial(_summarize_partition, columns, settings), join, X, None)
    return learner


def _summarize_partition(
    columns: int | list[str], settings: WindowSettings, index: int, rows: Rows, _weights: None
) -> _momix.StateLearner:
    seeded = replace(settings, seed=child_seed(settings.seed, index))
    return add_rows(_momix.StateLearner(columns, seeded), Stream(Table(rows, finite=False)))


def join(first: _momix.StateLearner, *others: _momix.StateLearner) -> _momix.StateLearner:
    """It changes none of them. Later rows do not follow on from `first`, so they start a new window."""
    joined = first.copy()
    for other in others:
        joined.merge(other)
    joined.interrupt()
    return joined


def solve(learner: _momix.StateLearner, request: StateRequest) -> _momix.StateModel:
    model, text = learner.fit(request)
    report = json.loads(text)
    if glitches := report["rows"]["glitches"]:
        message = f"left out the windows of about {glitches} rows, which hold glitches (gate=False keeps them)"
        warnings.warn(message, RowsLeftOutWarning, stacklevel=3)
    for warning in report["warnings"]:
        warnings.warn(warning, UserWarning, stacklevel=3)
    return model
