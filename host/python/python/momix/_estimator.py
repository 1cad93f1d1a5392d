"""The estimator of a Gaussian mixture."""

from __future__ import annotations

from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import DensityMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from . import _momix
from ._base import StreamEstimator, read_only, stand_in, warn_of_fixed
from ._model import Model, Output
from ._options import Components, CovarianceType, Memory, Method, Noise, RandomState, Request, Settings, flag
from ._report import Report, warn_of
from ._search import Passes, Search, Searcher
from ._sklearn import compact, precisions_from
from ._start import InitParams, Start
from ._summary import Summary, summarize_partitions, summarize_table
from ._table import Floats, Rows, Table, is_dask


@dataclass
class _State:
    """What has been learnt. After `partial_fit`, the model is found when it is first needed."""

    summary: Summary | None
    request: Request | None
    model: Model | None
    search: Search = Search()
    passes: Passes | None = None
    #: The parameters that sized the summary.
    sizes: dict[str, object] | None = None

    def searcher(self) -> Searcher:
        if self.summary is None or self.request is None:
            raise AttributeError("a loaded or converted model has no record of its fit")
        return Searcher(self.summary, self.request, self.search)

    def solved(self) -> Model:
        if self.model is None:
            try:
                model = self.searcher().find()[0]
            except ValueError as error:
                raise NotFittedError(f"the rows so far give no model: {error}") from None
            warn_of(model.report)
            self.model = model
        return self.model


class GaussianMixture(DensityMixin, StreamEstimator):  # type: ignore[misc]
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
        Starts each solve from the last model, and keeps its cluster numbers. "auto" does so if it chooses
        as many components again.
    random_state : int, RandomState, Generator or None, default=None
        Seeds every random choice.
    n_init : int, default=1
        The starts, of which the likeliest is kept. Each is a solve with its own seed, or a draw by `init_params`.
    reg_covar : float, default=0
        Added to each covariance's diagonal, after the solve and after each pass of EM.
    max_iter, tol, init_params, weights_init, means_init, precisions_init : default=None
        Any of them asks for scikit-learn's EM, which reads the rows again in each pass, and so needs `fit` and
        local rows. `max_iter` is then 100 and `tol` 1e-3 unless given. EM starts from the one-pass solve, unless
        one of the last four describes a start; the parts not given are drawn from the summary's sample.
    verbose : int, default=0
        1 prints each start and its end, and 2 adds likelihoods and times.
    verbose_interval : int, default=10
        The passes of EM between printed lines.

    Attributes
    ----------
    weights_, means_, covariances_, precisions_, precisions_cholesky_, n_features_in_, feature_names_in_
        As in `sklearn.mixture.GaussianMixture`, but read-only.
    converged_, n_iter_, lower_bound_, lower_bounds_
        After EM, as in scikit-learn. Without it, `n_iter_` is 1, `lower_bound_` is the mean log density on the
        summary's sample, and `converged_` is whether a pass of EM on that would gain next to nothing.
    n_components_ : int
        The number of components found.
    model_ : Model
    summary_ : Summary or None
    report_ : Report or None
        The last two are None for a model that was loaded or converted.
    """

    _state: _State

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
        n_init: int = 1,
        max_iter: int | None = None,
        tol: float | None = None,
        reg_covar: float = 0.0,
        init_params: InitParams | None = None,
        weights_init: ArrayLike | None = None,
        means_init: ArrayLike | None = None,
        precisions_init: ArrayLike | None = None,
        verbose: int = 0,
        verbose_interval: int = 10,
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
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.reg_covar = reg_covar
        self.init_params = init_params
        self.weights_init = weights_init
        self.means_init = means_init
        self.precisions_init = precisions_init
        self.verbose = verbose
        self.verbose_interval = verbose_interval

    def fit(self, X: Rows, y: object = None, sample_weight: Any = None) -> GaussianMixture:
        """Learns from these rows alone. A row of weight w counts as w rows.

        After an error or Ctrl-C, the estimator is as it was.
        """
        request = self._request()
        table = None if is_dask(X) else _table(X, sample_weight, least_rows=2)
        if table is not None and table.weights is not None and not table.weights.any():
            raise ValueError("sample_weight is zero for every row")
        if table is not None and not request.choosing and table.length < request.components:
            raise ValueError(
                f"Expected n_samples >= n_components: too few usable rows, {table.length}, for {request.components}"
            )
        search = self._search(request, stand_in(X, table).shape[1])
        if table is None:
            search.refuse_em("but a Dask collection is read only once")
        summary = self._summarize(X, sample_weight, table, request, second_pass=not request.choosing)
        last = self._state.passes if self.__sklearn_is_fitted__() else None
        last_bound = last.bounds[-1] if last and last.bounds else -np.inf
        model, passes = Searcher(summary, request, search, table).find(last_bound)
        warn_of(model.report)
        if passes:
            passes.warn_if_cut_short()
        self._check_columns(X, table, reset=True)
        self._state = _State(summary, request, model, search, passes, {"memory": self.memory})
        return self

    def partial_fit(self, X: Rows, y: object = None, sample_weight: Any = None) -> GaussianMixture:
        """Adds rows, even one, to those so far. The solve waits until the model is next used.

        After an error or Ctrl-C, the estimator is as it was.
        """
        request, earlier = self._request(), self.summary_ if self.__sklearn_is_fitted__() else None
        if earlier is None and self.__sklearn_is_fitted__():
            raise ValueError("a loaded or converted model has no summary to add to: use fit, with warm_start=True")
        table = None if is_dask(X) else _table(X, sample_weight, least_rows=1)
        search = self._search(request, stand_in(X, table).shape[1])
        search.refuse_em("but partial_fit sees each row only once")
        sizes: dict[str, object] = {"memory": self.memory}
        if earlier is None:
            summary = self._summarize(X, sample_weight, table, request, second_pass=False)
            self._check_columns(X, table, reset=True)
        else:
            self._check_columns(X, table, reset=False)
            warn_of_fixed(self._state.sizes or sizes, sizes)
            summary, sizes = earlier.copy(), self._state.sizes or sizes
            summary._native.configure(self._settings(request))
            if table is None:
                summary.merge(self._summarize(X, sample_weight, None, request, second_pass=False))
            else:
                summary._add(table)
        self._state = _State(summary, request, None, search, None, sizes)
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
        estimator._state = _State(None, None, model)
        estimator._set_columns(columns, named)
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
        return read_only(self.model_.weights)

    @property
    def means_(self) -> Floats:
        return read_only(self.model_.means)

    @property
    def covariances_(self) -> Floats:
        return read_only(compact(self.model_.covariances, self.model_.covariance_type))

    @property
    def precisions_cholesky_(self) -> Floats:
        return read_only(compact(self.model_.precisions_cholesky, self.model_.covariance_type))

    @property
    def precisions_(self) -> Floats:
        return read_only(precisions_from(self.model_.precisions_cholesky, self.model_.covariance_type))

    @property
    def converged_(self) -> bool:
        model, passes = self.model_, self._state.passes
        return passes.converged if passes else self._state.searcher().is_settled(model)

    @property
    def lower_bounds_(self) -> list[float]:
        model, passes = self.model_, self._state.passes
        return list(passes.bounds) if passes else [self._state.searcher().lower_bound(model, None)]

    @property
    def lower_bound_(self) -> float:
        model = self.model_
        return self._state.searcher().lower_bound(model, self._state.passes)

    @property
    def n_iter_(self) -> int:
        return len(self.lower_bounds_)

    def _request(self) -> Request:
        request = Request.checked(
            self.n_components,
            max_components=self.max_components,
            method=self.method,
            covariance_type=self.covariance_type,
            zero_mean=self.zero_mean,
            regimes=self.regimes,
            false_alarm_rate=self.false_alarm_rate,
            noise=self.noise,
            random_state=self.random_state,
            start=None,
        )
        return replace(request, start=self._start()) if flag("warm_start", self.warm_start) else request

    def _search(self, request: Request, width: int) -> Search:
        given = (self.weights_init, self.means_init, self.precisions_init)
        search = Search.checked(
            n_init=self.n_init,
            max_iter=self.max_iter,
            tol=self.tol,
            reg_covar=self.reg_covar,
            start=Start.checked(request, width, self.init_params, *given),
            verbose=self.verbose,
            verbose_interval=self.verbose_interval,
        )
        if self.half_life is not None:
            search.refuse_em("which would weigh old rows as new ones, against half_life")
        if request.regimes:
            search.refuse_em("which would undo regimes=True")
            if search.reg_covar:
                raise ValueError("reg_covar cannot be used with regimes=True: give noise instead")
        return search

    def _settings(self, request: Request) -> Settings:
        return Settings.checked(
            memory=self.memory,
            delay=1,
            half_life=self.half_life,
            gate=self.gate,
            regimes=self.regimes,
            random_state=request.seed,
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
        settings = self._settings(request)
        if self.memory is None:
            width = stand_in(X, table).shape[1]
            memory = _momix.memory_for(request.method, width, second_pass and table is not None)
            settings = replace(settings, memory=memory)
        if table is None:
            return summarize_partitions(X, sample_weight, settings, finite=True)
        return summarize_table(table, settings)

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
