"""Running a function on each partition of a Dask array or data frame. Imported only when one is met."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._table import Rows, as_floats, is_dask, require_numeric_columns

#: The results that one task joins. More would mean fewer transfers, but more results held at once.
FAN_IN = 8


def _from_frame(frame: Any, ndim: int) -> Any:
    return frame.map_partitions(as_floats, meta=np.empty((0, *frame._meta.shape[1:ndim])))


def as_array(X: Rows) -> Any:
    """A 2-D Dask array, cut only between rows."""
    if getattr(X, "ndim", None) != 2:
        raise ValueError("X must be a 2-D Dask array or a Dask data frame")
    if not isinstance(X, da.Array):
        require_numeric_columns(X)
        return _from_frame(X, 2)
    if np.isnan(X.shape[1]):
        raise ValueError("the number of columns of X is unknown: call X.compute_chunk_sizes() first")
    return X.rechunk({1: -1}) if X.numblocks[1] > 1 else X


def _aligned(sample_weight: Any, rows: Any) -> Any:
    """The weights as one column, cut where the rows are."""
    if not is_dask(sample_weight):
        weights = np.asarray(sample_weight)
        if weights.ndim == 0:
            return weights.item()
        sample_weight = da.from_array(weights, chunks=-1)
    if sample_weight.ndim != 1:
        raise ValueError("sample_weight must have one dimension")
    column = sample_weight if isinstance(sample_weight, da.Array) else _from_frame(sample_weight, 1)
    if not np.isnan(column.shape[0] + rows.shape[0]):
        if column.shape[0] != rows.shape[0]:
            raise ValueError(f"sample_weight has shape {column.shape}, but there are {rows.shape[0]} rows")
        column = column.rechunk(rows.chunks[:1])
    if column.numblocks[0] != rows.numblocks[0]:
        raise ValueError("sample_weight must be partitioned as X is, such as a column of the same data frame")
    return column[:, None]


def _boxed(each: Callable[..., Any], rows: Any, weights: Any, block_id: tuple[int, int]) -> NDArray[np.object_]:
    box = np.empty((1, 1), dtype=object)
    box[0, 0] = each(block_id[0], rows, weights[:, 0] if np.ndim(weights) else weights)
    return box


def _join_boxes(join: Callable[..., Any], *boxes: NDArray[np.object_]) -> NDArray[np.object_]:
    box = np.empty((1, 1), dtype=object)
    box[0, 0] = join(*(each[0, 0] for each in boxes))
    return box


def _side_by_side(rows: Any, weights: Any) -> NDArray[np.float64]:
    if not rows.index.equals(weights.index):
        raise ValueError("sample_weight must be partitioned as X is, such as a column of the same data frame")
    return np.column_stack([as_floats(rows), as_floats(weights)])


def _with_weights(X: Rows, sample_weight: Any) -> tuple[Any, Any]:
    rows = as_array(X)
    if isinstance(sample_weight, str):
        raise ValueError("sample_weight must be the column itself, not its name")
    if isinstance(X, da.Array) or not (is_dask(sample_weight) and hasattr(sample_weight, "to_frame")):
        return rows, None if sample_weight is None else _aligned(sample_weight, rows)
    # Made into arrays apart, the two could have their small partitions joined differently.
    both = X.map_partitions(_side_by_side, sample_weight, meta=np.empty((0, rows.shape[1] + 1)))
    return both[:, :-1], both[:, -1:]


def map_reduce(each: Callable[..., Any], join: Callable[..., Any], X: Rows, sample_weight: Any) -> Any:
    """Computes `each(index, rows, weights)` for every partition, and joins the results in a fixed tree.

    As a blockwise step, `each` is fused with the task that makes the partition, so rows stay where they are.
    """
    rows, weights = _with_weights(X, sample_weight)
    boxes = da.map_blocks(
        partial(_boxed, each),
        rows,
        weights,
        token="momix-summarize",
        chunks=((1,) * rows.numblocks[0], (1,)),
        meta=np.empty((0, 0), dtype=object),
    )
    level = list(boxes.to_delayed().ravel())
    join_later = dask.delayed(partial(_join_boxes, join), name="momix-merge", pure=False)
    while len(level) > 1:
        level = [join_later(*level[start : start + FAN_IN]) for start in range(0, len(level), FAN_IN)]
    return level[0].compute()[0, 0]


def _as_series(each: Callable[[Any], NDArray[Any]], part: Any) -> Any:
    import pandas as pd  # Dask arrays do not need it

    return pd.Series(each(as_floats(part)), index=part.index)


def map_rows(each: Callable[[Any], NDArray[Any]], X: Rows, dtype: DTypeLike, width: int | None) -> Any:
    """A lazy array with one value, or `width` values, for each row.

    One value for a data frame is a series, which stays in line with it however Dask joins the partitions.
    """
    if width is None and not isinstance(X, da.Array):
        return X.map_partitions(partial(_as_series, each), meta=(None, dtype))
    rows = as_array(X)
    if width is None:
        return rows.map_blocks(each, drop_axis=1, meta=np.empty(0, dtype))
    return rows.map_blocks(each, chunks=(rows.chunks[0], (width,)), meta=np.empty((0, width), dtype))


def sum_and_length(values: Any) -> tuple[float, int]:
    """Both in one pass, since a data frame's partitions have unknown lengths."""
    if not isinstance(values, da.Array):
        values = _from_frame(values, 1)
    ones = values.map_blocks(np.ones_like, dtype=np.int64, meta=np.empty(0))
    total, length = dask.compute(values.sum(), ones.sum())
    return float(total), int(length)
