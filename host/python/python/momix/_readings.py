"""Applying a model of states to a stream, live or with hindsight."""

from __future__ import annotations

from collections.abc import Iterable
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _momix
from ._table import Floats, Rows, Table
from ._windows import CALL_ROWS

#: The windows that a partition borrows from the one before. A score fades by 1 / e in each.
CONTEXT_WINDOWS = 32
SEGMENT = np.dtype([("start", np.int64), ("end", np.int64), ("cluster", np.int64)])


class Reading(IntEnum):
    """The parts of the extension's answer."""

    LABEL = 0
    SCORE = 1
    ANOMALY = 2
    CAUSE = 3

    @property
    def dtype(self) -> type[np.generic]:
        return (np.int64, np.float64, np.bool_, np.object_)[self]


def read(model: _momix.StateModel, reading: Reading, X: Rows, table: Table | None) -> Any:
    """A value for each row. `table` is None for a Dask collection, whose values are lazy."""
    if table is not None:
        return _follow(_momix.StatePredictor(model), reading, table)
    from . import _dask

    each = partial(_read_partition, model, reading)
    return _dask.map_rows_in_order(each, X, reading.dtype, CONTEXT_WINDOWS * model.window())


def _follow(predictor: _momix.StatePredictor, reading: Reading, table: Table) -> NDArray[Any]:
    result: NDArray[Any] = np.empty(table.length, reading.dtype)
    start = 0
    for rows, _ in table.chunks(CALL_ROWS):
        found, part = predictor.push(rows, reading is Reading.CAUSE), result[start : start + len(rows)]
        if reading is Reading.CAUSE:
            _, _, anomalies, causes = found
            part[:] = ""
            part[anomalies] = causes
        else:
            part[:] = found[reading]
        start += len(rows)
    return result


def _read_partition(
    model: _momix.StateModel, reading: Reading, rows: Floats, earlier: Floats, start: int
) -> NDArray[Any]:
    predictor = _momix.StatePredictor(model)
    # A gap of this length makes the windows end on the rows where the whole stream's do.
    predictor.push(np.full(((start - len(earlier)) % model.window(), rows.shape[1]), np.nan), False)
    predictor.push(earlier, False)
    return _follow(predictor, reading, Table(rows, finite=False))


def segments(model: _momix.StateModel, tables: Iterable[Table]) -> NDArray[np.void]:
    """The tables are one stream."""
    segmenter, found = _momix.Segmenter(model), []
    for table in tables:
        for rows, _ in table.chunks(CALL_ROWS):
            found += segmenter.push(rows)
    return np.array(found + segmenter.finish(), SEGMENT)
