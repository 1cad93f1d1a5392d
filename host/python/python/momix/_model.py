"""A fitted mixture."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from . import _momix, _sklearn
from ._options import RandomState, child_seed, seed_from, whole
from ._report import Report
from ._table import Floats, Rows, Table, as_floats, is_dask, names_of, pick, require_numeric_columns

#: The rows that one call of the library predicts or draws.
CALL_ROWS = 1 << 14


class Output(IntEnum):
    """The parts of the extension's prediction."""

    LABEL = 0
    LOG_DENSITY = 1
    ANOMALY = 2
    PROBABILITIES = 3

    @property
    def dtype(self) -> type[np.generic]:
        return (np.int64, np.float64, np.bool_, np.float64)[self]


class Model:
    """A Gaussian mixture with its columns' names. It never changes.

    Its predictions take arrays and data frames, whose columns are picked by name if both have names.
    Those of a Dask collection are a lazy Dask array or series. A row with a NaN or an infinity gets the label
    -1 and a density of NaN, as do the rows before a delay's stack is full.

    Parameters
    ----------
    weights, means, covariances : of shapes (k,), (k, n) and (k, n, n).
    columns : the names of the n columns.
    anomaly_threshold : the log density below which a row is an anomaly.
    """

    report: Report | None
    """How it was found, if it came from a fit rather than a file."""

    def __init__(
        self,
        weights: ArrayLike,
        means: ArrayLike,
        covariances: ArrayLike,
        *,
        columns: Sequence[str] | None = None,
        anomaly_threshold: float | None = None,
    ) -> None:
        self._native = _build(weights, means, covariances, columns, "full", anomaly_threshold)
        self.report = None

    @classmethod
    def _of(cls, native: _momix.Model, report: Report | None = None) -> Model:
        model = cls.__new__(cls)
        model._native, model.report = native, report
        return model

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Model:
        """Opens a JSON or binary model, such as `momix fit -o` writes."""
        return cls._of(_momix.Model.open(path))

    @classmethod
    def from_json(cls, text: str) -> Model:
        """Reads the JSON format from memory."""
        return cls._unpickle(text, None)

    @classmethod
    def from_sklearn(cls, mixture: Any, *, anomaly_threshold: float | None = None) -> Model:
        """Converts a fitted `sklearn.mixture.GaussianMixture`, of any covariance type."""
        weights, means, covariances = _sklearn.parameters_of(mixture)
        columns = getattr(mixture, "feature_names_in_", None)
        return cls._of(_build(weights, means, covariances, columns, mixture.covariance_type, anomaly_threshold))

    def save(self, path: str | PathLike[str]) -> None:
        """Writes JSON, or the device's binary format if the name ends in `.momix`."""
        self._native.save(path)

    def to_json(self) -> str:
        """The JSON format."""
        return self._native.to_json()

    def to_sklearn(self) -> Any:
        """A fitted `sklearn.mixture.GaussianMixture`. With a delay, it takes stacked rows."""
        names = self._native.stacked_columns() if self._native.layout()[1] else None
        return _sklearn.mixture_of(
            self.covariance_type, self.weights, self.means, self.covariances, self.precisions_cholesky, names
        )

    @property
    def columns(self) -> list[str]:
        """The names of the input's columns; ch1, ch2 and so on if it has none."""
        return self._native.layout()[0]

    @property
    def delay(self) -> int:
        """The consecutive rows that are stacked into one, oldest first."""
        return self._native.layout()[2]

    @property
    def n_components(self) -> int:
        """The number of components, k."""
        return len(self.weights)

    @property
    def covariance_type(self) -> str:
        """The form that the covariances were given."""
        return self._native.covariance_type()

    @property
    def anomaly_threshold(self) -> float | None:
        """The log density below which a row is an anomaly, if there is one."""
        return self._native.anomaly_threshold()

    @property
    def weights(self) -> Floats:
        """Shape (k,)."""
        return self._native.weights()

    @property
    def means(self) -> Floats:
        """Shape (k, n)."""
        return self._native.means().reshape(-1, self._width)

    @property
    def covariances(self) -> Floats:
        """Shape (k, n, n), whatever the covariance type."""
        return self._native.covariances().reshape(-1, self._width, self._width)

    @property
    def precisions_cholesky(self) -> Floats:
        """Shape (k, n, n): upper triangular, and `P @ P.T` is the inverse of the covariance."""
        return self._native.whiteners().reshape(-1, self._width, self._width).transpose(0, 2, 1).copy()

    @property
    def _width(self) -> int:
        return len(self.columns) * self.delay

    def predict(self, X: Rows) -> Any:
        """Each row's likeliest component."""
        return self._evaluate(self._picked(X), Output.LABEL, finite=False)

    def predict_proba(self, X: Rows) -> Any:
        """Each component's probability, for each row."""
        return self._evaluate(self._picked(X), Output.PROBABILITIES, finite=False)

    def score_samples(self, X: Rows) -> Any:
        """The natural logarithm of the density at each row."""
        return self._evaluate(self._picked(X), Output.LOG_DENSITY, finite=False)

    def is_anomaly(self, X: Rows) -> Any:
        """Whether each row's log density is below the anomaly threshold, or a constant column has moved."""
        self._require_threshold()
        others = set(names_of(X) or ()) - set(self.columns)
        if watched := {name: value for name, value in self._native.constants() if name in others}:
            return self._watch(np.array([*watched.values()]), pick(X, [*self.columns, *watched]))
        return self._evaluate(self._picked(X), Output.ANOMALY, finite=False)

    def sample(self, n_samples: int = 1, random_state: RandomState = None) -> tuple[Floats, NDArray[np.int64]]:
        """Draws rows. Returns them, and the component that each came from."""
        count = whole("Invalid value for 'n_samples': it", n_samples, 1, np.iinfo(np.intp).max)
        seed = seed_from(random_state)
        rows, labels = np.empty((count, self._width)), np.empty(count, np.int64)
        for start in range(0, count, CALL_ROWS):
            part = slice(start, start + CALL_ROWS)
            rows[part].reshape(-1)[:], labels[part] = self._native.sample(len(labels[part]), child_seed(seed, start))
        return rows, labels

    def _require_threshold(self) -> None:
        if self.anomaly_threshold is None:
            raise ValueError("this model has no anomaly threshold")

    def _picked(self, X: Rows) -> Rows:
        columns, named, _ = self._native.layout()
        return pick(X, columns) if named else X

    def _check_width(self, width: int) -> None:
        if width != len(self.columns):
            raise ValueError(f"X has {width} columns, but the model has {len(self.columns)}")

    def _evaluate(self, X: Rows, output: Output, *, finite: bool) -> Any:
        if not is_dask(X):
            return self._evaluate_table(Table(X, finite=finite), output)
        from . import _dask

        self._check_width(_dask.as_array(X).shape[1])
        width = self.n_components if output is Output.PROBABILITIES else None
        return _dask.map_rows(partial(self._evaluate, output=output, finite=finite), X, output.dtype, width)

    def _watch(self, constants: Floats, X: Rows) -> Any:
        """`X` has the model's columns, then those that the command left out for keeping these values."""
        if is_dask(X):
            from . import _dask

            require_numeric_columns(X)
            return _dask.map_rows(partial(self._watch, constants), X, np.bool_, None)
        columns, width = X.iloc if hasattr(X, "iloc") else X, len(self.columns)
        anomalies, start = self._evaluate_table(Table(columns[:, :width], finite=False), Output.ANOMALY), 0
        with np.errstate(over="ignore"):
            rounded = constants.astype(np.float32)  # as a float32 frame holds them
        for rows, _ in Table(columns[:, width:], finite=False).chunks():
            moved = np.isfinite(rows) & (rows != constants) & (rows != rounded)
            anomalies[start : start + len(rows)] |= moved.any(axis=1)
            start += len(rows)
        return anomalies

    def _evaluate_table(self, table: Table, output: Output) -> NDArray[Any]:
        self._check_width(table.width)
        wide, delay = output is Output.PROBABILITIES, self.delay
        result = np.empty((table.length, self.n_components) if wide else table.length, output.dtype)
        earlier, start = np.full((delay - 1, table.width), np.nan), 0
        for rows, _ in table.chunks(CALL_ROWS):
            if delay > 1:
                joined = np.concatenate([earlier, rows])
                earlier = joined[len(rows) :]
                rows = as_floats(sliding_window_view(joined.ravel(), self._width)[:: table.width])
            result[start : start + len(rows)].reshape(-1)[:] = self._native.predict(rows, wide)[output]
            start += len(rows)
        return result

    @classmethod
    def _unpickle(cls, text: str, report: Report | None) -> Model:
        return cls._of(_momix.Model.from_bytes(text.encode()), report)

    def __reduce__(self) -> tuple[Callable[..., Model], tuple[str, Report | None]]:
        return type(self)._unpickle, (self.to_json(), self.report)

    def __repr__(self) -> str:
        return f"<momix.Model of {self.n_components} components over {self.columns}>"


def _build(
    weights: ArrayLike,
    means: ArrayLike,
    covariances: ArrayLike,
    columns: Sequence[str] | None,
    covariance_type: str,
    anomaly_threshold: float | None,
) -> _momix.Model:
    parts = [as_floats(part) for part in (weights, means, covariances)]
    shapes = [part.shape for part in parts]
    k, n = shapes[1] if len(shapes[1]) == 2 else (0, 0)
    if shapes != [(k,), (k, n), (k, n, n)]:
        raise ValueError(f"weights, means and covariances must have shapes (k,), (k, n) and (k, n, n), not {shapes}")
    if columns is not None and (len(columns) != n or not all(isinstance(name, str) for name in columns)):
        raise ValueError(f"columns must be {n} names, not {columns!r}")
    if anomaly_threshold is not None and not np.isfinite(anomaly_threshold):
        raise ValueError(f"anomaly_threshold must be finite, not {anomaly_threshold!r}")
    flat = [part.ravel() for part in parts]
    names = n if columns is None else list(columns)
    return _momix.Model(names, flat[0], flat[1], flat[2], covariance_type, anomaly_threshold)
