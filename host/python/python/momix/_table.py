"""Arrays and data frames, as chunks of C-contiguous float64 rows."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.utils import check_array

Floats: TypeAlias = NDArray[np.float64]
#: A 2-D array or what converts to one, a data frame, or a Dask array or data frame.
Rows: TypeAlias = Any

#: A converted chunk takes 4 MiB.
CHUNK_VALUES = 1 << 19
#: The library skips a row with a larger weight.
MOST_WEIGHT = 1e15


def is_dask(X: object) -> bool:
    dask = sys.modules.get("dask")
    if dask is None or not dask.is_dask_collection(X):
        return False
    if not hasattr(X, "_meta"):
        raise ValueError(f"momix takes Dask arrays and data frames, not a {type(X).__name__}")
    return True


def names_of(X: Rows) -> list[str] | None:
    """A data frame's column names, if all are strings."""
    names = list(getattr(X, "columns", ()))
    if not names or not all(isinstance(name, str) for name in names):
        return None
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"X has more than one column named {repeated[0]!r}")
    return names


def pick(X: Rows, columns: list[str]) -> Rows:
    """These columns of a data frame. Rows without names are taken as they are."""
    names = names_of(X)
    if names is None or names == columns:
        return X
    if missing := [name for name in columns if name not in names]:
        raise ValueError(f"X lacks the columns {missing}; it has {names}")
    return X[columns]


def _holds_numbers(objects: Any) -> bool:
    """A Dask column is not computed to find out: its partitions are checked as they come."""
    try:
        return is_dask(objects) or as_floats(objects) is not None
    except (TypeError, ValueError):
        return False


def require_numeric_columns(frame: Rows) -> None:
    for place, (name, dtype) in enumerate(frame.dtypes.items()):
        if dtype.kind not in "biuf" and not (dtype == np.dtype(object) and _holds_numbers(frame.iloc[:, place])):
            raise ValueError(f"column {name!r} holds {dtype}, not numbers: leave it out, or convert it")


def as_floats(part: Any) -> Floats:
    """It copies only what is not C-contiguous float64 already. Missing values become NaN."""
    if hasattr(part, "iloc"):
        if part.ndim == 2 and (part.dtypes == np.dtype(object)).any():
            return np.column_stack([as_floats(column) for _, column in part.items()])
        part = part.to_numpy(dtype=np.float64, na_value=np.nan)
    elif isinstance(part, np.ma.MaskedArray):
        part = np.ma.filled(part.astype(np.float64), np.nan)
    return np.require(part, np.float64, ["C_CONTIGUOUS", "ALIGNED", "ENSUREARRAY"])


def _sliceable(X: Rows) -> Any:
    """Rows that can be cut without converting them all."""
    if issparse(X):
        raise ValueError("X is sparse, and momix needs dense rows: use X.toarray()")
    if is_dask(X):
        raise ValueError("X is a Dask collection: merge in momix.summarize(X) instead")
    if hasattr(X, "iloc") and X.ndim == 2:
        require_numeric_columns(X)
        return X.iloc
    if isinstance(X, np.ndarray) and X.dtype.kind in "mMV":
        raise ValueError(f"X holds {X.dtype}, not numbers")
    if isinstance(X, np.ndarray) and X.ndim == 2 and X.shape[1] > 0 and X.dtype.kind in "biuf":
        return X
    return check_array(X, dtype=np.float64, ensure_all_finite=False, ensure_min_samples=0, input_name="X")


def _checked_weights(sample_weight: Any, rows: int) -> NDArray[Any]:
    weights = np.asarray(sample_weight)
    if weights.dtype.kind not in "biuf":
        raise ValueError(f"sample_weight holds {weights.dtype}, not numbers")
    if weights.ndim == 0:
        weights = np.broadcast_to(weights, rows)
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight has shape {weights.shape}, but there are {rows} rows")
    if rows and not 0 <= float(weights.min()) <= float(weights.max()) <= MOST_WEIGHT:
        raise ValueError(f"sample_weight must be from 0 to {MOST_WEIGHT:g}: not negative, NaN or infinite")
    return weights


class Table:
    """Local rows and their weights. With `finite`, a NaN or an infinity is an error."""

    def __init__(self, X: Rows, sample_weight: Any = None, *, finite: bool) -> None:
        self._rows = _sliceable(X)
        self._finite = finite
        shape = X.shape if hasattr(X, "iloc") else self._rows.shape
        self.length: int = shape[0]
        self.width: int = shape[1]
        self.names = names_of(X)
        self.weights = None if sample_weight is None else _checked_weights(sample_weight, self.length)

    def chunks(self, most_rows: int = CHUNK_VALUES) -> Iterator[tuple[Floats, Floats | None]]:
        """The cuts do not depend on the layout, so neither does a result. Ctrl-C acts between them."""
        step = max(1, min(most_rows, CHUNK_VALUES // max(1, self.width)))
        for start in range(0, self.length, step):
            part = slice(start, start + step)
            rows = as_floats(self._rows[part])
            if self._finite and not np.isfinite(rows).all():
                self._refuse(rows, start)
            yield rows, None if self.weights is None else as_floats(self.weights[part])

    def take(self, places: NDArray[np.int64]) -> Floats:
        """A copy of the rows at some rising places."""
        start = int(places[0])
        return as_floats(self._rows[start : int(places[-1]) + 1])[places - start]

    def _refuse(self, rows: Floats, start: int) -> None:
        row, column = np.argwhere(~np.isfinite(rows))[0]
        raise ValueError(
            f"X contains {'NaN' if np.isnan(rows[row, column]) else 'infinity'} in row {start + row}, "
            f"column {repr(self.names[column]) if self.names else column}: drop or fill such rows, "
            "or use momix.Summary and momix.Model, which pass over them"
        )
