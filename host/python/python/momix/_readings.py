"""Applying a model of states to a stream, live or with hindsight."""

from __future__ import annotations

from collections.abc import Iterable
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _momix
from ._stream import Stream
from ._table import Floats, Rows, Table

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


def read(model: _momix.StateModel, reading: Reading, X: Rows, stream: Stream | None) -> Any:
    """A value for each row. `stream` is None for a Dask collection, whose values are lazy."""
    if stream is not None:
        return _follow(model, _momix.StatePredictor(model), reading, stream)
    from . import _dask

    each = partial(_read_partition, model, reading)
    return _dask.map_rows_in_order(each, X, reading.dtype, CONTEXT_WINDOWS * model.window())


def _follow(
    model: _momix.StateModel, predictor: _momix.StatePredictor, reading: Reading, stream: Stream
) -> NDArray[Any]:
    result: NDArray[Any] = np.empty(stream.table.length, reading.dtype)
    start = 0
    for piece in stream.pieces():
        if piece.gap:
            predictor = _momix.StatePredictor(model)
        labels, scores, anomalies, causes = predictor.push(piece.rows, reading is Reading.CAUSE)
        if reading is Reading.CAUSE:
            found: NDArray[Any] = np.full(len(labels), "", object)
            found[anomalies] = causes
        else:
            found = (labels, scores, anomalies)[reading]
        rows, places = stream.answered(piece, start)
        result[rows] = found[places]
        start += len(piece.rows)
    return result[::-1] if stream.is_reversed else result


def _read_partition(
    model: _momix.StateModel, reading: Reading, rows: Floats, earlier: Floats, start: int
) -> NDArray[Any]:
    predictor = _momix.StatePredictor(model)
    # A gap of this length makes the windows end on the rows where the whole stream's do.
    predictor.push(np.full(((start - len(earlier)) % model.window(), rows.shape[1]), np.nan), False)
    predictor.push(earlier, False)
    return _follow(model, predictor, reading, Stream(Table(rows, finite=False)))


def segments(model: _momix.StateModel, streams: Iterable[Stream], covers_every_row: bool = True) -> NDArray[np.void]:
    """The streams follow on from each other."""
    segmenter, found = _momix.Segmenter(model, covers_every_row), []
    for stream in streams:
        for piece in stream.pieces():
            if piece.gap:
                segmenter.interrupt()
            found += segmenter.push(piece.rows)
    return np.array(found + segmenter.finish(), SEGMENT)
