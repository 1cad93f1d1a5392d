"""The starts for EM that scikit-learn's parameters describe."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike
from sklearn.mixture import GaussianMixture

from ._options import Request, one_of
from ._sklearn import compact, expand, parameters_of
from ._table import Floats

InitParams: TypeAlias = Literal["kmeans", "k-means++", "random", "random_from_data"]
#: Weights, means and covariances, the last of shape (k, n, n).
Parameters: TypeAlias = tuple[Floats, Floats, Floats]

#: scikit-learn's `reg_covar`, here as a share of the rows' variance. A start from single rows needs some width.
LEAST_START_VARIANCE = 1e-6


@dataclass(frozen=True)
class Start:
    """The parts that were given, and how to draw the others."""

    draw_by: str
    weights: Floats | None
    means: Floats | None
    covariances: Floats | None

    @classmethod
    def checked(
        cls,
        request: Request,
        width: int,
        init_params: InitParams | None,
        weights: ArrayLike | None,
        means: ArrayLike | None,
        precisions: ArrayLike | None,
    ) -> Start | None:
        """None if no start is described. The errors are worded as scikit-learn's, which callers may match."""
        k, given = request.components, any(part is not None for part in (weights, means, precisions))
        if init_params is None and not given:
            return None
        if given and request.choosing:
            raise ValueError('weights_init, means_init and precisions_init need a number for n_components, not "auto"')
        if means is not None and request.zero_mean:
            raise ValueError("means_init cannot be used with zero_mean=True")
        return cls(
            "kmeans" if init_params is None else one_of("init_params", init_params, get_args(InitParams)),
            None if weights is None else _checked_weights(weights, k),
            None if means is None else _shaped("means", means, (k, width)),
            None if precisions is None else _covariances(precisions, request.covariance_type, k, width),
        )

    def draw(
        self, rows: Floats, row_weights: Floats, k: int, form: str, reg_covar: float, rng: np.random.RandomState
    ) -> Parameters:
        if self.weights is not None and self.means is not None and self.covariances is not None:
            return self.weights, self.means, self.covariances
        if not np.allclose(row_weights, row_weights[0], atol=0):
            # scikit-learn takes no weights.
            rows = rows[rng.choice(len(rows), len(rows), p=row_weights / row_weights.sum())]
        # Its variances cancel away far from the origin.
        centre, variance = rows.mean(axis=0), rows.var(axis=0).mean()
        drawn = GaussianMixture(
            k,
            covariance_type=form,
            init_params=self.draw_by,
            reg_covar=reg_covar or LEAST_START_VARIANCE * (variance or 1.0),
            max_iter=0,
            random_state=rng,
        )
        weights, means, covariances = parameters_of(drawn.fit(rows - centre))
        return (
            weights / weights.sum() if self.weights is None else self.weights,
            means + centre if self.means is None else self.means,
            covariances if self.covariances is None else self.covariances,
        )


def _shaped(name: str, given: Any, shape: tuple[int, ...]) -> Floats:
    values = np.asarray(given)
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise ValueError(f"The parameter '{name}' should hold finite numbers")
    if values.shape != shape:
        raise ValueError(f"The parameter '{name}' should have the shape of {shape}, but got {values.shape}")
    return values.astype(np.float64)


def _checked_weights(given: ArrayLike, k: int) -> Floats:
    weights = _shaped("weights", given, (k,))
    if weights.min() < 0 or weights.max() > 1:
        raise ValueError(
            "The parameter 'weights' should be in the range [0, 1], "
            f"but got max value {weights.max():.5f}, min value {weights.min():.5f}"
        )
    if abs(weights.sum() - 1) > 1e-5:
        raise ValueError(f"The parameter 'weights' should be normalized, but got sum(weights) = {weights.sum():.5f}")
    if not weights.all():
        raise ValueError("weights_init holds a 0, and EM can give no row to such a component")
    return weights


def _covariances(precisions: ArrayLike, form: str, k: int, n: int) -> Floats:
    shape = compact(np.zeros((k, n, n)), form).shape
    matrices = expand(_shaped(f"{form} precision", precisions, shape), form, k, n)
    if not np.allclose(matrices, matrices.transpose(0, 2, 1)) or np.linalg.eigvalsh(matrices).min() <= 0:
        wanted = "symmetric, positive-definite" if form in ("full", "tied") else "positive"
        raise ValueError(f"'{form} precision' should be {wanted}")
    inverses = np.linalg.inv(matrices)
    return np.asarray((inverses + inverses.transpose(0, 2, 1)) / 2, np.float64)
