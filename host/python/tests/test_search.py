"""scikit-learn's parameters and attributes."""

import pickle

import numpy as np
import pytest
import sklearn.mixture
from sklearn.exceptions import ConvergenceWarning

import momix
from momix import GaussianMixture

FORMS = ["full", "diag", "tied", "spherical"]


@pytest.mark.parametrize("form", FORMS)
def test_em_from_a_given_start_is_sklearns(form, rows, assert_same_fit):
    precisions = {"full": [np.eye(3)] * 3, "diag": np.ones((3, 3)), "tied": np.eye(3), "spherical": np.ones(3)}[form]
    start = {"weights_init": [0.2, 0.3, 0.5], "means_init": rows[:3], "precisions_init": np.array(precisions) / 4}
    ours, theirs = (
        kind(3, covariance_type=form, reg_covar=0.05, tol=1e-4, **start).fit(rows[:3000])
        for kind in (GaussianMixture, sklearn.mixture.GaussianMixture)
    )
    assert_same_fit(ours, theirs, 1e-6)
    np.testing.assert_allclose(ours.precisions_, theirs.precisions_, atol=1e-6, strict=True)
    assert (ours.converged_, ours.n_iter_) == (True, theirs.n_iter_)
    assert ours.lower_bound_ == pytest.approx(theirs.lower_bound_)
    assert ours.is_anomaly(rows).mean() == pytest.approx(0.01, abs=0.005)
    assert ours.model_.covariance_type == form


@pytest.mark.parametrize("init_params", ["kmeans", "k-means++", "random", "random_from_data"])
def test_a_drawn_start_is_sklearns_while_the_sample_holds_every_row(init_params, rows):
    ours, theirs = (
        kind(3, init_params=init_params, max_iter=0, random_state=5).fit(rows[:1000])
        for kind in (GaussianMixture, sklearn.mixture.GaussianMixture)
    )
    np.testing.assert_allclose(ours.means_, theirs.means_, atol=1e-4)
    assert (ours.n_iter_, ours.converged_) == (0, False)


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1, 1e9)])
@pytest.mark.parametrize("init_params", ["kmeans", "k-means++"])
def test_a_drawn_start_does_not_depend_on_the_units(init_params, scale, shift, rows):
    em = GaussianMixture(3, covariance_type="diag", init_params=init_params, random_state=0)
    expected = em.fit(rows[:1000]).means_
    np.testing.assert_allclose((em.fit(rows[:1000] * scale + shift).means_ - shift) / scale, expected, atol=1e-3)


def test_a_drawn_start_follows_the_weights():
    X = np.random.default_rng(0).normal(size=(1000, 2)) + np.repeat([0, 10], 500)[:, None]
    start = GaussianMixture(2, init_params="kmeans", max_iter=0, random_state=0)
    np.testing.assert_allclose(np.sort(start.fit(X, None, np.repeat([1, 9], 500)).weights_), [0.1, 0.9], atol=0.03)


def test_max_iter_improves_on_a_small_summary_and_follows_the_weights(rows, assert_same_fit):
    options = {"method": "sample", "memory": "8K", "random_state": 0}
    rough, refined = (GaussianMixture(3, max_iter=passes, **options).fit(rows) for passes in (None, 20))
    assert refined.converged_ and refined.score(rows) > rough.score(rows) + 0.01
    assert refined.lower_bound_ == pytest.approx(refined.score(rows), abs=1e-3)
    with pytest.warns(ConvergenceWarning):
        assert not GaussianMixture(3, max_iter=3, tol=0, **options).fit(rows).converged_
    weights = np.where(rows[:3000, 0] > 2.5, 3, 1)
    em = GaussianMixture(3, means_init=refined.means_, tol=1e-10, random_state=0)
    repeated = pickle.loads(pickle.dumps(em.fit(np.repeat(rows[:3000], weights, axis=0))))
    assert_same_fit(em.fit(rows[:3000], sample_weight=weights), repeated, 1e-4)


def test_em_leaves_out_glitches_and_keeps_zero_means(rows):
    spoilt = rows.copy()
    spoilt[30_000] = 1e6
    with pytest.warns(momix.RowsLeftOutWarning):
        np.testing.assert_allclose(GaussianMixture(tol=1e-3).fit(spoilt).means_[0], rows.mean(axis=0), atol=1e-3)
    centred = GaussianMixture(2, zero_mean=True, init_params="kmeans", random_state=0).fit(rows[:1000])
    np.testing.assert_allclose(centred.means_, 0, atol=1e-9)


def test_without_em_the_attributes_describe_the_one_pass(rows):
    found = GaussianMixture(3, random_state=0).fit(rows[:3000])
    assert (found.converged_, found.n_iter_) == (True, 1)
    assert GaussianMixture(3, memory="32K", random_state=0).fit(rows).converged_
    assert found.lower_bound_ == pytest.approx(found.score(rows[:3000]), abs=1e-5)
    # The moments of heavy tails are matched far from the likeliest mixture.
    heavy = np.random.default_rng(0).standard_t(3, size=(3000, 2))
    assert not GaussianMixture(2, method="matching", gate=False, random_state=0).fit(heavy).converged_
    assert not hasattr(GaussianMixture.from_model(found.model_), "converged_")


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_n_init_and_reg_covar_need_no_second_pass(method, rows):
    def learn(X, k, **options):
        return getattr(GaussianMixture(k, random_state=0, **options), method)(X)

    shapeless = np.random.default_rng(0).uniform(size=(300, 4))
    assert learn(shapeless, 6, n_init=6).score(shapeless) > learn(shapeless, 6).score(shapeless)
    plain, widened = learn(rows[:3000], 3), learn(rows[:3000], 3, reg_covar=2.0)
    np.testing.assert_allclose(widened.covariances_, plain.covariances_ + 2 * np.eye(3))
    assert widened.is_anomaly(rows).mean() == pytest.approx(0.01, abs=0.005)


def test_verbose_prints_each_start_and_every_few_passes(rows, capsys):
    GaussianMixture(2, n_init=2).fit(rows[:500])
    assert capsys.readouterr().out == ""
    with pytest.warns(ConvergenceWarning):
        GaussianMixture(2, n_init=2, max_iter=5, tol=0, verbose=2, verbose_interval=2).fit(rows[:500])
    printed = capsys.readouterr().out
    assert [printed.count(text) for text in ("Initialization 1", "Iteration", "lower bound")] == [1, 4, 2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n_init": 0}, "n_init must be"),
        ({"max_iter": -1}, "max_iter must be"),
        ({"tol": np.nan}, "tol must be"),
        ({"reg_covar": -1}, "reg_covar must be"),
        ({"init_params": "best"}, "init_params must be"),
        ({"means_init": [[0, 0, np.nan]]}, "'means' should hold finite numbers"),
        ({"means_init": [[0, 0, 0]], "zero_mean": True}, "zero_mean"),
        ({"weights_init": [1], "n_components": "auto"}, "need a number"),
        ({"weights_init": [0, 1], "n_components": 2}, "weights_init holds a 0"),
        ({"verbose": "yes"}, "verbose must be"),
        ({"verbose_interval": 0}, "verbose_interval must be"),
        ({"max_iter": 5, "half_life": 10}, "against half_life"),
        ({"tol": 1, "regimes": True}, "undo regimes"),
        ({"reg_covar": 1, "regimes": True}, "give noise"),
    ],
)
def test_what_cannot_be_honoured_is_named(options, cause, rows):
    with pytest.raises(ValueError, match=cause):
        GaussianMixture(**options).fit(rows[:100])


def test_partial_fit_refuses_em(rows):
    with pytest.raises(ValueError, match="sees each row only once"):
        GaussianMixture(max_iter=10).partial_fit(rows)
