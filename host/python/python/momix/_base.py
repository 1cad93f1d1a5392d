"""What the estimators share: their columns, and whether they are fitted."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from ._table import Floats, Rows, Table


class StreamEstimator(BaseEstimator):  # type: ignore[misc]
    """All that it has learnt is in `_state`, which a fit replaces only when it has succeeded."""

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_state")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An earlier release's pickle lacks the later parameters.
        super().__setstate__({**vars(type(self)()), **state})

    def _check_columns(self, X: Rows, table: Table | None, *, reset: bool) -> None:
        validate_data(self, stand_in(X, table), reset=reset, skip_check_array=True)

    def _set_columns(self, columns: list[str], named: bool) -> None:
        self.n_features_in_ = len(columns)
        if named:
            self.feature_names_in_ = np.array(columns, dtype=object)


def stand_in(X: Rows, table: Table | None) -> Any:
    """What shows scikit-learn the columns of `X`, without computing or converting it."""
    if table is not None:
        return X if hasattr(X, "columns") else np.empty((0, table.width))
    from . import _dask

    width = _dask.as_array(X).shape[1]
    return X._meta if hasattr(X, "columns") else np.empty((0, width))


def read_only(copy: Floats) -> Floats:
    """A write to a copy of a model's numbers would be lost, so it is made an error."""
    copy.flags.writeable = False
    return copy


def warn_of_fixed(first: dict[str, object], now: dict[str, object]) -> None:
    """`first` has the parameters that sized a summary."""
    for name, value in first.items():
        if now[name] != value:
            message = f"partial_fit goes on with {name}={value!r}, which sized the summary: fit starts a new one"
            warnings.warn(message, UserWarning, stacklevel=3)
