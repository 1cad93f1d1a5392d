"""The scikit-learn estimator."""

from __future__ import annotations

from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _momix
from ._model import Model, Output
from ._options import Components, CovarianceType, Memory, Method, Noise, RandomState, Request, Settings, flag
from ._report import Report
from ._sklearn import compact
from ._summary import Summary, summarize_partitions, summarize_table
from ._table import Floats, Rows, Table, is_dask


@dataclass
class _State:
    """What has been learnt. After `partial_fit`, the model is found when it is first needed."""

    summary: Summary | None
    request: Request | None
    model: Model | None

    def solved(self) -> Model:
        if self.model is None:
            assert self.summary is not None and self.request is not None
            try:
                self.model = self.summary._solve(self.request)
            except ValueError as error:
                raise NotFittedError(f"the rows so far give no model: {error}") from None
        return self.model


class GaussianMixture(DensityMixin, BaseEstimator):  # type: ignore[misc]
    """A Gaussian mixture, learnt in one pass and fixed memory.

    `X` is an array, a data frame, or a Dask array or data frame, with 1 to 64 columns. A NaN or an
    infinity in it is a `ValueError`. Predictions for a Dask collection are lazy.

    Parameters
    ----------
    n_components : int or "auto", default=1
        From 1 to 32. "auto" adds components until more stop helping.
    method : {"auto", "paper", "cumulant", "matching", "cells", "sample"}, default="auto"
        "auto" tries those that apply and keeps the likeliest answer. A named one has no fallback.
    covariance_type : {"full", "diag", "tied", "spherical"}, default="full"
        The form of the covariances.
    memory : int or str, default=None
        The most bytes for the summary, such as "32K". None means "4M", or what a named method needs.
    max_components : int, default=10
        The most components that "auto" tries.
    zero_mean : bool, default=False
        Fixes every mean at the origin.
    regimes : bool, default=False
        Looks for clusters that last in time, rather than the likeliest density for single rows.
    false_alarm_rate : float, default=0.01
        The share of ordinary rows that `is_anomaly` flags.
    noise : float or sequence of float, default=None
        The sensor's noise, as a standard deviation for all columns or for each. No component will be
        narrower. None takes it from each column's resolution.
    half_life : int, default=None
        The rows after which a row's weight has halved.
    gate : bool, default=True
        Sets aside rows that look like glitches, with a `RowsLeftOutWarning`.
    warm_start : bool, default=False
        Starts each solve from the last model, and keeps its cluster numbers.
    random_state : int, RandomState, Generator or None, default=None
        Seeds every random choice.

    Attributes
    ----------
    weights_, means_, covariances_, precisions_cholesky_, n_features_in_, feature_names_in_
        As in `sklearn.mixture.GaussianMixture`.
    n_components_ : int
        The number of components found.
    model_ : Model
    summary_ : Summary or None
    report_ : Report or None
        The last two are None for a model that was loaded or converted.
    """

    def __init__(
        self,
        n_components: Components = 1,
        *,
        method: Method = "auto",
        covariance_type: CovarianceType = "full",
        memory: Memory = None,
        max_components: int = 10,
        zero_mean: bool = False,
        regimes: bool = False,
        false_alarm_rate: float = 0.01,
        noise: Noise = None,
        half_life: int | None = None,
        gate: bool = True,
        warm_start: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.n_components = n_components
        self.method = method
        self.covariance_type = covariance_type
        self.memory = memory
        self.max_components = max_components
        self.zero_mean = zero_mean
        self.regimes = regimes
        self.false_alarm_rate = false_alarm_rate
        self.noise = noise
        self.half_life = half_life
        self.gate = gate
        self.warm_start = warm_start
        self.random_state = random_state

    def fit(self, X: Rows, y: object = None, sample_weight: Any = None) -> GaussianMixture:
        """Learns from these rows alone. A row of weight w counts as w rows.

        After an error or Ctrl-C, the estimator is as it was.
        """
        request = self._request()
        table = None if is_dask(X) else _table(X, sample_weight, least_rows=2)
        if table is not None and table.weights is not None and not table.weights.any():
            raise ValueError("sample_weight is zero for every row")
        summary = self._summarize(X, sample_weight, table, request, second_pass=not request.choosing)
        state = _State(summary, request, summary._solve(request, table))
        self._check_columns(X, table, reset=True)
        self._state = state
        return self

    def partial_fit(self, X: Rows, y: object = None, sample_weight: Any = None) -> GaussianMixture:
        """Adds rows, even one, to those so far. The solve waits until the model is next used.

        After an error or Ctrl-C, the estimator is as it was.
        """
        request, earlier = self._request(), self.summary_ if self.__sklearn_is_fitted__() else None
        if earlier is None and self.__sklearn_is_fitted__():
            raise ValueError("a loaded or converted model has no summary to add to: use fit, with warm_start=True")
        table = None if is_dask(X) else _table(X, sample_weight, least_rows=1)
        if earlier is None:
            summary = self._summarize(X, sample_weight, table, request, second_pass=False)
            self._check_columns(X, table, reset=True)
        else:
            self._check_columns(X, table, reset=False)
            summary = earlier.copy()
            if table is None:
                summary.merge(self._summarize(X, sample_weight, None, request, second_pass=False))
            else:
                summary._add(table)
        self._state = _State(summary, request, None)
        return self

    def fit_predict(self, X: Rows, y: object = None, sample_weight: Any = None) -> Any:
        """`fit`, then `predict`."""
        return self.fit(X, sample_weight=sample_weight).predict(X)

    def predict(self, X: Rows) -> Any:
        """Each row's likeliest component."""
        return self._evaluate(X, Output.LABEL)

    def predict_proba(self, X: Rows) -> Any:
        """Each component's probability, for each row."""
        return self._evaluate(X, Output.PROBABILITIES)

    def score_samples(self, X: Rows) -> Any:
        """The natural logarithm of the density at each row."""
        return self._evaluate(X, Output.LOG_DENSITY)

    def is_anomaly(self, X: Rows) -> Any:
        """Whether each row is less likely than all but `false_alarm_rate` of the rows learnt from."""
        self.model_._require_threshold()
        return self._evaluate(X, Output.ANOMALY)

    def score(self, X: Rows, y: object = None) -> float:
        """The mean log density of the rows."""
        log_likelihood, rows = self._log_likelihood(X)
        return log_likelihood / rows

    def aic(self, X: Rows) -> float:
        """Akaike's information criterion on these rows. Lower is better."""
        return self._criteria(X)[0]

    def bic(self, X: Rows) -> float:
        """The Bayesian information criterion on these rows. Lower is better."""
        return self._criteria(X)[1]

    def sample(self, n_samples: int = 1) -> tuple[Floats, NDArray[np.int64]]:
        """Draws rows. Returns them, and the component that each came from."""
        return self.model_.sample(n_samples, self.random_state)

    @classmethod
    def from_model(cls, model: Model) -> GaussianMixture:
        """A fitted estimator, such as for the model of a merged summary."""
        if not isinstance(model, Model):
            raise ValueError(f"expected a momix.Model, not {type(model).__name__}")
        columns, named, delay = model._native.layout()
        if delay > 1:
            raise ValueError(f"the model has a delay of {delay}, which an estimator cannot apply: use momix.Model")
        estimator = cls(model.n_components).set_params(
            covariance_type=model.covariance_type, zero_mean=model._native.zero_mean()
        )
        estimator._state, estimator.n_features_in_ = _State(None, None, model), len(columns)
        if named:
            estimator.feature_names_in_ = np.array(columns, dtype=object)
        fitted: GaussianMixture = estimator
        return fitted

    @classmethod
    def load(cls, path: str | PathLike[str]) -> GaussianMixture:
        """As `Model.load`."""
        return cls.from_model(Model.load(path))

    @classmethod
    def from_sklearn(cls, mixture: Any, *, anomaly_threshold: float | None = None) -> GaussianMixture:
        """As `Model.from_sklearn`."""
        return cls.from_model(Model.from_sklearn(mixture, anomaly_threshold=anomaly_threshold))

    def save(self, path: str | PathLike[str]) -> None:
        """As `Model.save`."""
        self.model_.save(path)

    def to_sklearn(self) -> Any:
        """As `Model.to_sklearn`."""
        return self.model_.to_sklearn()

    @property
    def model_(self) -> Model:
        check_is_fitted(self)
        return self._state.solved()

    @property
    def summary_(self) -> Summary | None:
        check_is_fitted(self)
        return self._state.summary

    @property
    def report_(self) -> Report | None:
        return self.model_.report

    @property
    def n_components_(self) -> int:
        return self.model_.n_components

    @property
    def weights_(self) -> Floats:
        return self.model_.weights

    @property
    def means_(self) -> Floats:
        return self.model_.means

    @property
    def covariances_(self) -> Floats:
        return compact(self.model_.covariances, self.model_.covariance_type)

    @property
    def precisions_cholesky_(self) -> Floats:
        return compact(self.model_.precisions_cholesky, self.model_.covariance_type)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_state")

    def _request(self) -> Request:
        return Request.checked(
            self.n_components,
            max_components=self.max_components,
            method=self.method,
            covariance_type=self.covariance_type,
            zero_mean=self.zero_mean,
            regimes=self.regimes,
            false_alarm_rate=self.false_alarm_rate,
            noise=self.noise,
            random_state=self.random_state,
            start=self._start() if flag("warm_start", self.warm_start) else None,
        )

    def _start(self) -> str | None:
        """The JSON of the last model that was found."""
        if not self.__sklearn_is_fitted__():
            return None
        model, request = self._state.model, self._state.request
        return model.to_json() if model is not None else request.start if request is not None else None

    def _summarize(
        self, X: Rows, sample_weight: Any, table: Table | None, request: Request, *, second_pass: bool
    ) -> Summary:
        """`table` is None for a Dask collection, which is read only once."""
        settings = Settings.checked(
            memory=self.memory,
            delay=1,
            half_life=self.half_life,
            gate=self.gate,
            regimes=self.regimes,
            random_state=request.seed,
        )
        if self.memory is None:
            width = _stand_in(X, table).shape[1] if table is None else table.width
            memory = _momix.memory_for(request.method, width, second_pass and table is not None)
            settings = replace(settings, memory=memory)
        if table is None:
            return summarize_partitions(X, sample_weight, settings, finite=True)
        return summarize_table(table, settings)

    def _check_columns(self, X: Rows, table: Table | None, *, reset: bool) -> None:
        validate_data(self, _stand_in(X, table), reset=reset, skip_check_array=True)

    def _evaluate(self, X: Rows, output: Output) -> Any:
        model, table = self.model_, None if is_dask(X) else _table(X, None, least_rows=1)
        self._check_columns(X, table, reset=False)
        return model._evaluate(X, output, finite=True) if table is None else model._evaluate_table(table, output)

    def _log_likelihood(self, X: Rows) -> tuple[float, int]:
        """The sum of the rows' log densities, and their number."""
        densities = self.score_samples(X)
        if is_dask(densities):
            from . import _dask

            total, rows = _dask.sum_and_length(densities)
        else:
            total, rows = densities.sum(), len(densities)
        if rows == 0:
            raise ValueError("X has no rows")
        return float(total), int(rows)

    def _criteria(self, X: Rows) -> tuple[float, float]:
        return self.model_._native.criteria(*self._log_likelihood(X))


def _table(X: Rows, sample_weight: Any, *, least_rows: int) -> Table:
    table = Table(X, sample_weight, finite=True)
    if table.length < least_rows:
        raise ValueError(f"X has {table.length} sample(s), and at least {least_rows} are needed")
    return table


def _stand_in(X: Rows, table: Table | None) -> Any:
    """What shows scikit-learn the columns of `X`, without computing or converting it."""
    if table is not None:
        return X if hasattr(X, "columns") else np.empty((0, table.width))
    from . import _dask

    width = _dask.as_array(X).shape[1]
    return X._meta if hasattr(X, "columns") else np.empty((0, width))
