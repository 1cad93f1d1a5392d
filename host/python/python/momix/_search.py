"""From a summary to the estimator's model: several solves, and passes of EM where they are asked for."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from . import _momix
from ._model import Model
from ._options import MOST_COUNT, Request, child_seed, not_negative, whole
from ._start import Start
from ._summary import Summary
from ._table import Floats, Table

#: scikit-learn's defaults, for when only some of EM's parameters are given.
MAX_ITER, TOL = 100, 1e-3


@dataclass(frozen=True)
class Search:
    """scikit-learn's parameters. With the defaults there is one solve, and no EM."""

    n_init: int = 1
    #: None without EM.
    max_iter: int | None = None
    tol: float = TOL
    reg_covar: float = 0.0
    start: Start | None = None
    verbose: int = 0
    verbose_interval: int = 10

    @classmethod
    def checked(
        cls,
        *,
        n_init: int,
        max_iter: int | None,
        tol: float | None,
        reg_covar: float,
        start: Start | None,
        verbose: int,
        verbose_interval: int,
    ) -> Search:
        if max_iter is None and (tol is not None or start is not None):
            max_iter = MAX_ITER
        return cls(
            n_init=whole("n_init", n_init, 1, MOST_COUNT),
            max_iter=None if max_iter is None else whole("max_iter", max_iter, 0, MOST_COUNT, ", or None"),
            tol=TOL if tol is None else not_negative("tol", tol),
            reg_covar=not_negative("reg_covar", reg_covar),
            start=start,
            verbose=int(verbose) if isinstance(verbose, bool | np.bool_) else whole("verbose", verbose, 0, MOST_COUNT),
            verbose_interval=whole("verbose_interval", verbose_interval, 1, MOST_COUNT),
        )

    def refuse_em(self, cause: str) -> None:
        if self.max_iter is not None:
            raise ValueError(
                "max_iter, tol, init_params, weights_init, means_init and precisions_init ask for passes of EM, "
                f"{cause}: leave them at None"
            )


@dataclass(frozen=True)
class Passes:
    """What EM did."""

    #: The rows' mean log density at the start of each pass.
    bounds: tuple[float, ...]
    converged: bool

    def warn_if_cut_short(self) -> None:
        if self.bounds and not self.converged:
            # scikit-learn's words, by which callers filter it.
            message = (
                "Best performing initialization did not converge. Try different init parameters, "
                "or increase max_iter, tol, or check for degenerate data."
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=3)


class Searcher:
    """A search of one summary. `rows` are the summary's own, where they can be read again."""

    def __init__(self, summary: Summary, request: Request, search: Search, rows: Table | None = None) -> None:
        self._summary, self._request, self._search, self._rows = summary, request, search, rows
        self._began = perf_counter()

    def find(self, last_bound: float = -np.inf) -> tuple[Model, Passes | None]:
        """The likeliest of the starts. A warm start is the only one, and goes on from `last_bound`."""
        search, request = self._search, self._request
        first, warm = self._first_solve()
        rng, found = np.random.RandomState(request.seed % 2**32), []
        for index in range(1 if warm else search.n_init):
            solved = first if index == 0 or search.start else self._solve_again(first, child_seed(request.seed, index))
            if warm and search.max_iter is not None:
                origin, start = "the last model", self._built(warm.weights, warm.means, warm.covariances)
            elif search.start:
                k, form = first.n_components, request.covariance_type
                drawn = search.start.draw(*self._sample, k, form, search.reg_covar, rng)
                origin, start = "the parameters", self._built(*drawn)
            else:
                origin, start = f"the {solved.report and solved.report.method} method", self._widened(solved)
            self._say(f"Initialization {index}, from {origin}")
            model, passes = self._iterate(start, last_bound if warm else -np.inf)
            if model is not solved:
                native = self._refiner.finish(solved._native, model._native, len(passes.bounds) if passes else 0)
                model = Model._of(native, solved.report)
            found.append((model, passes))
        return found[0] if len(found) == 1 else max(found, key=lambda each: self.lower_bound(*each))

    def lower_bound(self, model: Model, passes: Passes | None) -> float:
        """The mean log density in EM's last pass, or else on the sample."""
        if passes and passes.bounds:
            return passes.bounds[-1]
        rows, weights = self._sample
        return float(np.average(model.score_samples(rows), weights=weights))

    def is_settled(self, model: Model) -> bool:
        """Whether a pass of EM on the sample would gain less than `tol`, beyond what it can gain by chance."""
        improved = self._step(model, [self._sample])[0]
        rows, parameters = len(self._sample[0]), model._native.criteria(0.0, 1)[0] / 2
        chance = parameters / rows if rows < self._summary.counts.used else 0.0
        return self.lower_bound(improved, None) - self.lower_bound(model, None) < self._search.tol + chance

    @cached_property
    def _refiner(self) -> _momix.Refiner:
        return self._summary._native.refiner(self._request)

    @cached_property
    def _sample(self) -> tuple[Floats, Floats]:
        rows, weights = self._refiner.sample()
        return rows.reshape(len(weights), -1), weights

    def _first_solve(self) -> tuple[Model, Model | None]:
        """Also the model that it started from. "auto" can start from one only if it chooses as many components."""
        request = self._request
        warm = None if request.start is None else Model.from_json(request.start)
        if not request.choosing:
            return self._summary._solve(request, self._rows), warm
        chosen = self._summary._solve(replace(request, start=None))
        if warm is None or warm.n_components != chosen.n_components:
            return chosen, None
        return self._solve_again(chosen, request.seed, request.start), warm

    def _solve_again(self, first: Model, seed: int, start: str | None = None) -> Model:
        """For as many components, so that the likelihoods can be compared."""
        request = replace(self._request, components=first.n_components, choosing=False, seed=seed, start=start)
        model = self._summary._solve(request, self._rows)
        assert model.report is not None and first.report is not None
        return Model._of(model._native, replace(model.report, trials=first.report.trials))

    def _iterate(self, model: Model, last: float) -> tuple[Model, Passes | None]:
        search, converged = self._search, False
        if search.max_iter is None:
            if search.verbose:
                self._say("Solved in one pass", f"lower bound {self.lower_bound(model, None):.5f}")
            return model, None
        assert self._rows is not None
        bounds: list[float] = []
        while len(bounds) < search.max_iter and not converged:
            model, bound = self._step(model, self._rows.chunks())
            bounds.append(bound)
            if len(bounds) % search.verbose_interval == 0:
                self._say(f"  Iteration {len(bounds)}", f"change {bound - last:.5f}")
            converged, last = abs(bound - last) < search.tol, bound
        self._say(f"Initialization {'converged' if converged else 'did not converge'}", f"lower bound {last:.5f}")
        return model, Passes(tuple(bounds), converged)

    def _step(self, model: Model, chunks: Iterable[tuple[Floats, Floats | None]]) -> tuple[Model, float]:
        native, bound = self._refiner.step(model._native, chunks)
        return self._widened(Model._of(native)), bound

    def _widened(self, model: Model) -> Model:
        if not self._search.reg_covar:
            return model
        means = model.means
        return self._built(model.weights, means, model.covariances + self._search.reg_covar * np.eye(means.shape[1]))

    def _built(self, weights: Floats, means: Floats, covariances: Floats) -> Model:
        # EM leaves fixed means where they start.
        return Model(weights, np.zeros_like(means) if self._request.zero_mean else means, covariances)

    def _say(self, text: str, detail: str = "") -> None:
        if self._search.verbose > 1 and detail:
            text += f": {detail}, after {perf_counter() - self._began:.3f} s"
        if self._search.verbose:
            print(text, flush=True)
