"""Summarising a stream's windows, and solving for its states."""

from __future__ import annotations

import json
import warnings
from dataclasses import dataclass, replace
from functools import partial

from . import _momix
from ._options import child_seed
from ._report import RowsLeftOutWarning
from ._table import Rows, Table, names_of

#: The rows in one call of the library, after which Ctrl-C can act.
CALL_ROWS = 1 << 14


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


def add_rows(learner: _momix.StateLearner, table: Table) -> _momix.StateLearner:
    for rows, _ in table.chunks(CALL_ROWS):
        learner.update(rows)
    return learner


def summarize_windows(X: Rows, table: Table | None, settings: WindowSettings) -> _momix.StateLearner:
    """`table` is None for a Dask collection."""
    if table is not None:
        return add_rows(_momix.StateLearner(table.names or table.width, settings), table)
    from . import _dask

    _dask.refuse_half_life(settings.half_life)
    columns = names_of(X) or _dask.as_array(X).shape[1]
    learner: _momix.StateLearner = _dask.map_reduce(partial(_summarize_partition, columns, settings), join, X, None)
    return learner


def _summarize_partition(
    columns: int | list[str], settings: WindowSettings, index: int, rows: Rows, _weights: None
) -> _momix.StateLearner:
    seeded = replace(settings, seed=child_seed(settings.seed, index))
    return add_rows(_momix.StateLearner(columns, seeded), Table(rows, finite=False))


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
