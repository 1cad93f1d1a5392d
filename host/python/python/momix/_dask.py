"""Running a function on each partition of a Dask array or data frame. Imported only when one is met."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._table import Rows, as_floats, is_dask, require_numeric_columns

#: The results that one task joins. More would mean fewer transfers, but more results held at once.
FAN_IN = 8


def refuse_half_life(half_life: int | None) -> None:
    if half_life is not None:
        raise ValueError("half_life needs one stream in order, which the partitions of a Dask collection are not")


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


def _box(value: Any) -> NDArray[np.object_]:
    """Any object, as the block of a Dask array."""
    box = np.empty((1, 1), dtype=object)
    box[0, 0] = value
    return box


def _boxed(each: Callable[..., Any], rows: Any, weights: Any, block_id: tuple[int, int]) -> NDArray[np.object_]:
    return _box(each(block_id[0], rows, weights[:, 0] if np.ndim(weights) else weights))


def _join_boxes(join: Callable[..., Any], *boxes: NDArray[np.object_]) -> NDArray[np.object_]:
    return _box(join(*(each[0, 0] for each in boxes)))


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


def _one_entry(part: Any, of: Callable[[Any], Any], dtype: DTypeLike) -> Any:
    """A block or a partition of one entry, which describes `part`."""
    entry = _box(of(part)).astype(dtype)
    if not hasattr(part, "iloc"):
        return entry
    import pandas as pd

    return pd.Series(entry[0], dtype=dtype)


def _tail(count: int, part: Any) -> NDArray[np.float64]:
    # A view would keep the whole partition alive.
    return as_floats(getattr(part, "iloc", part)[-count:]).copy()


def _in_context(each: Callable[..., NDArray[Any]], part: Any, tail: Any, end: Any) -> Any:
    tail, start = np.ravel(tail)[0], int(np.ravel(end)[0]) - len(part)

    def apply(rows: Any) -> NDArray[Any]:
        return each(rows, as_floats(tail) if isinstance(tail, np.ndarray) else rows[:0], start)

    return _as_series(apply, part) if hasattr(part, "iloc") else apply(as_floats(part))


def map_rows_in_order(each: Callable[..., NDArray[Any]], X: Rows, dtype: DTypeLike, context: int) -> Any:
    """As `map_rows`, by `each(rows, earlier, start)`.

    `earlier` is up to `context` rows from the end of the partition before, and `start` is the first row's
    number. Dask's `map_overlap` gives no number, and refuses short partitions.
    """
    tail, length = partial(_one_entry, of=partial(_tail, context), dtype=object), partial(_one_entry, of=len, dtype=int)
    if not isinstance(X, da.Array):
        tails, lengths = X.map_partitions(tail, meta=(None, object)), X.map_partitions(length, meta=(None, int))
        return X.map_partitions(partial(_in_context, each), tails.shift(1), lengths.cumsum(), meta=(None, dtype))
    rows = as_array(X)
    entries = ((1,) * rows.numblocks[0], (1,))
    tails = rows.map_blocks(tail, chunks=entries, meta=np.empty((0, 0), object))
    ends = rows.map_blocks(length, chunks=entries, meta=np.empty((0, 0), int)).cumsum(axis=0)
    earlier = da.from_array(_box(None), chunks=1)
    if rows.numblocks[0] > 1:
        earlier = da.concatenate([earlier, tails[:-1]])
    return da.map_blocks(
        partial(_in_context, each), rows, earlier, ends, chunks=rows.chunks[:1], drop_axis=1, meta=np.empty(0, dtype)
    )


def fetch_in_order(X: Rows) -> Iterator[Any]:
    """Computes each partition in turn, on the client's demand."""
    return (part.compute() for part in as_array(X).to_delayed().ravel())


def sum_and_length(values: Any) -> tuple[float, int]:
    """Both in one pass, since a data frame's partitions have unknown lengths."""
    if not isinstance(values, da.Array):
        values = _from_frame(values, 1)
    ones = values.map_blocks(np.ones_like, dtype=np.int64, meta=np.empty(0))
    total, length = dask.compute(values.sum(), ones.sum())
    return float(total), int(length)
