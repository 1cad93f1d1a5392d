"""scikit-learn's layout of a mixture, which keeps only the free entries of each covariance type."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.mixture import GaussianMixture
from sklearn.utils.validation import check_is_fitted

from ._table import Floats


def compact(matrices: Floats, covariance_type: str) -> Floats:
    """From shape (k, n, n) to scikit-learn's for the type."""
    diagonals = np.diagonal(matrices, axis1=1, axis2=2)
    forms = {"full": matrices, "tied": matrices[0], "diag": diagonals, "spherical": diagonals[:, 0]}
    return np.array(forms[covariance_type])


def expand(entries: Floats, covariance_type: str, k: int, n: int) -> Floats:
    """The reverse of `compact`."""
    if covariance_type in ("diag", "spherical"):
        entries = entries.reshape(k, -1, 1) * np.eye(n)
    return np.broadcast_to(entries, (k, n, n))


def precisions_from(factors: Floats, covariance_type: str) -> Floats:
    """`factors` are the precisions' Cholesky factors, of shape (k, n, n)."""
    return compact(factors @ factors.transpose(0, 2, 1), covariance_type)


def parameters_of(mixture: Any) -> tuple[Floats, Floats, Floats]:
    """A fitted mixture's weights, means and covariances, the last of shape (k, n, n)."""
    if not isinstance(mixture, GaussianMixture):
        raise ValueError(f"expected a sklearn.mixture.GaussianMixture, not {type(mixture).__name__}")
    check_is_fitted(mixture)
    covariances = expand(np.asarray(mixture.covariances_), mixture.covariance_type, *np.shape(mixture.means_))
    return mixture.weights_, mixture.means_, covariances


def mixture_of(
    form: str, weights: Floats, means: Floats, covariances: Floats, factors: Floats, names: list[str] | None
) -> Any:
    """`factors` are the precisions' Cholesky factors."""
    mixture = GaussianMixture(len(weights), covariance_type=form)
    mixture.weights_, mixture.means_ = weights, means
    mixture.covariances_ = compact(covariances, form)
    mixture.precisions_cholesky_ = compact(factors, form)
    mixture.precisions_ = precisions_from(factors, form)
    # With these, warm_start=True goes on from this model by EM.
    mixture.converged_, mixture.n_iter_, mixture.lower_bound_ = True, 0, -np.inf
    mixture.n_features_in_ = means.shape[1]
    if names is not None:
        mixture.feature_names_in_ = np.array(names, dtype=object)
    return mixture
