import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import sklearn.mixture
from scipy.special import logsumexp
from scipy.stats import multivariate_normal
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import momix
from momix import GaussianMixture

FORMS = ["full", "diag", "tied", "spherical"]


@pytest.mark.filterwarnings("ignore::momix.RowsLeftOutWarning")
def test_check_estimator():
    results = estimator_checks.check_estimator(GaussianMixture(), on_fail=None, on_skip=None)
    assert {r["check_name"]: r["exception"] for r in results if r["status"] not in ("passed", "skipped")} == {}
    # scikit-learn skips this one itself, unless SciPy's array API mode is on.
    assert {r["check_name"] for r in results if r["status"] == "skipped"} <= {"check_array_api_input"}
    estimator_checks.check_dataframe_column_names_consistency("GaussianMixture", GaussianMixture())


@pytest.mark.parametrize("method", ["auto", "matching", "cells", "sample"])
def test_it_finds_a_simulated_mixture(method, rows, truth):
    found = GaussianMixture(3, method=method, random_state=0).fit(rows)
    for ours, true, tolerance in zip(
        (found.weights_, found.means_, found.covariances_), truth, (0.02, 0.1, 0.2), strict=True
    ):
        np.testing.assert_allclose(ours, true, atol=tolerance)
    assert found.report_.rows.used == len(rows)
    assert method in ("auto", found.report_.method)


def test_the_paper_method_takes_a_second_pass_where_order_6_does_not_fit():
    rng = np.random.default_rng(2)
    factors = rng.normal(size=(2, 20, 20)) / 20**0.5
    rows = np.concatenate([rng.normal(size=(n, 20)) @ f.T for n, f in zip((130_000, 70_000), factors, strict=True)])
    found = GaussianMixture(2, method="paper", zero_mean=True, memory="1M", random_state=0).fit(rng.permutation(rows))
    assert (found.summary_.order, found.report_.method) == (4, "paper")
    true = factors @ factors.transpose(0, 2, 1)
    assert np.linalg.norm(found.covariances_ - true) < 0.25 * np.linalg.norm(true)


def test_it_chooses_the_number_of_components(rows):
    found = GaussianMixture("auto", max_components=5, random_state=0).fit(rows[:3000])
    assert found.n_components_ == 3
    assert [trial.components for trial in found.report_.trials][:4] == [1, 2, 3, 4]


def test_predictions_are_scipys(fitted, rows):
    parts = zip(fitted.weights_, fitted.means_, fitted.covariances_, strict=True)
    joint = np.column_stack([np.log(w) + multivariate_normal(m, c).logpdf(rows) for w, m, c in parts])
    density = logsumexp(joint, axis=1)
    np.testing.assert_allclose(fitted.score_samples(rows), density, rtol=1e-9)
    np.testing.assert_allclose(fitted.predict_proba(rows), np.exp(joint - density[:, None]), atol=1e-9)
    np.testing.assert_array_equal(fitted.predict(rows), joint.argmax(axis=1))
    assert fitted.score(rows) == pytest.approx(density.mean())
    assert fitted.is_anomaly(rows).mean() == pytest.approx(0.01, abs=0.004)


def test_samples_follow_the_model(fitted):
    drawn, labels = fitted.sample(100_000)
    assert len(np.unique(drawn, axis=0)) == len(drawn)
    np.testing.assert_allclose(np.bincount(labels) / len(labels), fitted.weights_, atol=0.01)
    for cluster in range(3):
        np.testing.assert_allclose(drawn[labels == cluster].mean(axis=0), fitted.means_[cluster], atol=0.05)
        np.testing.assert_allclose(np.cov(drawn[labels == cluster].T), fitted.covariances_[cluster], atol=0.1)


@pytest.mark.parametrize("form", FORMS)
def test_a_model_from_sklearn_behaves_as_it_does_there(form, rows, tmp_path):
    frame = pd.DataFrame(rows[:2000], columns=["x", "y", "z"])
    theirs = sklearn.mixture.GaussianMixture(3, covariance_type=form, random_state=0).fit(frame)
    GaussianMixture.from_sklearn(theirs).save(tmp_path / "model.json")
    ours = GaussianMixture.load(tmp_path / "model.json")
    back = ours.to_sklearn()
    np.testing.assert_allclose(back.precisions_, theirs.precisions_, atol=1e-9, strict=True)
    for converted in (ours, back):
        for name in ("weights_", "means_", "covariances_", "precisions_cholesky_"):
            np.testing.assert_allclose(getattr(converted, name), getattr(theirs, name), atol=1e-9, strict=True)
        for name in ("predict", "predict_proba", "score_samples", "score", "aic", "bic"):
            np.testing.assert_allclose(getattr(converted, name)(frame), getattr(theirs, name)(frame), atol=1e-7)
        assert list(converted.feature_names_in_) == ["x", "y", "z"]


@pytest.mark.parametrize("form", FORMS)
def test_each_covariance_type_is_as_likely_as_sklearns(form, rows):
    rows = rows[:3000]
    ours = GaussianMixture(3, covariance_type=form, random_state=0).fit(rows)
    theirs = sklearn.mixture.GaussianMixture(3, covariance_type=form, random_state=0).fit(rows)
    assert ours.score(rows) == pytest.approx(theirs.score(rows), abs=0.005)
    np.testing.assert_allclose(ours.to_sklearn().score_samples(rows), ours.score_samples(rows), rtol=1e-9)


def test_it_works_in_a_pipeline_and_a_grid_search(rows):
    pipeline = make_pipeline(StandardScaler(), GaussianMixture(random_state=0))
    search = GridSearchCV(pipeline, {"gaussianmixture__n_components": [1, 2, 3]}, cv=2, error_score="raise")
    assert search.fit(rows[:2000]).best_params_ == {"gaussianmixture__n_components": 3}
    assert set(search.predict(rows)) == {0, 1, 2}


def test_whole_weights_are_repeated_rows(matching, rows, assert_same_fit):
    weights = np.random.default_rng(3).integers(0, 4, len(rows)) * np.where(rows[:, 0] > 2.5, 3, 1)
    repeated = matching(gate=False).fit(np.repeat(rows, weights, axis=0))
    assert_same_fit(matching(gate=False).fit(rows, sample_weight=weights), repeated, 1e-3)


def test_partial_fits_add_up_to_one_fit(matching, rows, fitted, assert_same_fit):
    stream = matching().partial_fit(rows[:1])
    with pytest.raises(NotFittedError, match="too few usable rows"):
        stream.predict(rows)
    for part in np.array_split(rows[1:], 7):
        stream = pickle.loads(pickle.dumps(stream.partial_fit(part)))
    assert stream.summary_.counts == fitted.summary_.counts
    np.testing.assert_allclose(stream.summary_.fit(1).covariances, fitted.summary_.fit(1).covariances, rtol=1e-12)
    assert_same_fit(stream, fitted, 1e-3)


def test_a_warm_start_keeps_cluster_numbers_when_the_weights_change(rows, truth):
    stream = GaussianMixture(3, warm_start=True, random_state=0).fit(rows[:3000])
    lightest = rows[stream.predict(rows) == 2]
    stream.partial_fit(lightest[:2000]).partial_fit(lightest[2000:4000])
    assert stream.weights_.argmax() == 2
    np.testing.assert_allclose(stream.means_, truth[1], atol=0.3)


def test_a_half_life_forgets(rows):
    stream = GaussianMixture(half_life=1000).fit(np.concatenate([rows[:20_000] + 5, rows[20_000:]]))
    np.testing.assert_allclose(stream.means_[0], rows.mean(axis=0), atol=0.3)


def test_noise_and_zero_mean_reach_the_solver(rows):
    assert GaussianMixture(noise=[0, 0, 10]).fit(rows).covariances_[0, 2, 2] >= 99.9
    centred = GaussianMixture(zero_mean=True).fit(rows)
    np.testing.assert_allclose(centred.means_, 0, atol=1e-9)
    assert centred.aic(rows) == pytest.approx(2 * 6 - 2 * centred.score_samples(rows).sum())


def test_glitches_are_reported(rows):
    spoilt = rows.copy()
    spoilt[[9000, 30_000]] = 1e6
    with pytest.warns(momix.RowsLeftOutWarning, match="2 of 60000 rows.*gate=False"):
        gated = GaussianMixture().fit(spoilt)
    assert gated.report_.rows.glitches == 2
    np.testing.assert_allclose(gated.means_[0], rows.mean(axis=0), atol=1e-3)
    np.testing.assert_allclose(GaussianMixture(gate=False).fit(spoilt).means_[0], spoilt.mean(axis=0))


def unaligned(rows):
    return np.frombuffer(b"x" + rows.tobytes(), offset=1).reshape(rows.shape)


LAYOUTS = {
    "fortran": np.asfortranarray,
    "strided": lambda rows: np.repeat(rows, 2, axis=1)[:, ::2],
    "float32": lambda rows: rows.astype(np.float32),
    "int16": lambda rows: rows.astype(np.int16),
    "big-endian": lambda rows: rows.astype(">f8"),
    "unaligned": unaligned,
    "frame": pd.DataFrame,
    "nullable": lambda rows: pd.DataFrame(rows).astype("Int64"),
}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_the_layout_changes_no_bit(layout, rows):
    counts = np.round(rows * 100) + 0.0
    assert momix.summarize(layout(counts)).to_bytes() == momix.summarize(counts).to_bytes()


@pytest.mark.parametrize(("dtype", "most_bytes"), [(np.float64, 1 << 20), (np.float32, 10 << 20)])
def test_float64_is_not_copied_and_float32_only_in_chunks(dtype, most_bytes, rows):
    large = np.tile(rows, (30, 1)).astype(dtype)
    tracemalloc.start()
    try:
        GaussianMixture(memory="16K").fit(large)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < most_bytes < large.nbytes


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n_components": 0}, "n_components must be"),
        ({"n_components": -1}, "n_components must be"),
        ({"n_components": 10**30}, "n_components must be"),
        ({"n_components": 2.5}, "n_components must be"),
        ({"method": "em"}, "method must be one of"),
        ({"covariance_type": None}, "covariance_type must be one of"),
        ({"memory": "lots"}, "memory is 'lots'"),
        ({"memory": 100}, "needs at least"),
        ({"false_alarm_rate": 1}, "false_alarm_rate"),
        ({"noise": -1}, "noise"),
        ({"noise": [1, 2]}, "2 noise levels for 3 columns"),
        ({"half_life": 0}, "half_life"),
        ({"gate": "no"}, "gate must be"),
        ({"random_state": -1}, "random_state"),
        ({"regimes": True, "method": "matching"}, "regimes"),
        ({"n_components": 3, "method": "paper"}, "needs at least .* channels"),
    ],
)
def test_a_bad_option_is_named(options, cause, rows):
    with pytest.raises(ValueError, match=cause):
        GaussianMixture(**options).fit(rows[:100])


@pytest.mark.parametrize(
    ("X", "weights", "cause"),
    [
        (np.ones((1, 3)), None, "1 sample"),
        (np.ones((50, 3)), None, "every row is the same"),
        (np.arange(9.0), None, "Expected 2D array"),
        (np.eye(65), None, "1 to 64"),
        ([[1, 2], [3, np.inf]], None, "infinity in row 1, column 1"),
        (pd.DataFrame({"a": [1, 2], "b": pd.array([1, None])}), None, "NaN in row 1, column 'b'"),
        (np.ma.masked_equal(np.eye(3), 0), None, "NaN in row 0, column 1"),
        (pd.DataFrame({"a": [1, 2], "time": pd.to_datetime([1, 2])}), None, "column 'time' holds datetime"),
        (pd.DataFrame(np.eye(2), columns=["a", "a"]), None, "more than one column named 'a'"),
        (scipy.sparse.eye(3), None, "sparse"),
        (np.eye(3) * 1e300, None, "too few usable rows"),
        (np.eye(3), [1, 1], "sample_weight has shape"),
        (np.eye(3), [1, -1, 1], "sample_weight must be"),
        (np.eye(3), [1, np.nan, 1], "sample_weight must be"),
        (np.eye(3), [1, 1e20, 1], "sample_weight must be"),
        (np.eye(3), 0, "zero for every row"),
    ],
)
def test_bad_rows_are_named(X, weights, cause):
    with pytest.raises(ValueError, match=cause):
        GaussianMixture().fit(X, sample_weight=weights)


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_a_late_error_leaves_the_estimator_as_it_was(method, rows):
    estimator, spoilt = GaussianMixture().fit(rows), np.tile(rows, (4, 1))
    before = pickle.dumps(estimator)
    spoilt[-1] = np.nan
    with pytest.raises(ValueError, match="row 239999"):
        getattr(estimator, method)(spoilt)
    assert pickle.dumps(estimator) == before


def test_regimes_on_shuffled_rows_warn(rows):
    with pytest.warns(UserWarning, match="time order"):
        assert momix.GaussianMixture(2, regimes=True, random_state=0).fit(rows).report_.regimes_are_alike


@pytest.mark.parametrize("name", ["weights_", "means_", "covariances_", "precisions_", "precisions_cholesky_"])
def test_a_write_to_the_fitted_numbers_is_an_error(name, fitted):
    with pytest.raises(ValueError, match="read-only"):
        getattr(fitted, name)[0] = 0
    with pytest.raises(AttributeError):
        setattr(fitted, name, 0)


def test_partial_fit_takes_changed_settings_or_says_that_it_cannot(rows):
    stream = GaussianMixture().fit(rows[:20_000] + 5).set_params(half_life=1000).partial_fit(rows[20_000:])
    np.testing.assert_allclose(stream.means_[0], rows.mean(axis=0), atol=0.3)
    spoilt = np.concatenate([rows[:5000], [[1e6] * 3], rows[:5000]])
    assert GaussianMixture().fit(rows).set_params(gate=False).partial_fit(spoilt).means_.min() > 10
    with pytest.warns(UserWarning, match="goes on with memory=None"):
        stream.set_params(memory="16K").partial_fit(rows[:10])


def test_auto_with_a_warm_start_chooses_again_and_keeps_the_numbers_if_it_can(rows, truth):
    stream = GaussianMixture("auto", max_components=5, warm_start=True, random_state=0).fit(rows[:2000])
    labels = stream.predict(rows)
    stream.fit(np.concatenate([rows[:1000], rows[labels == 2][:1000]]))
    assert stream.weights_.argmax() == 2 and len(stream.report_.trials) > 3
    np.testing.assert_allclose(stream.means_, truth[1], atol=0.3)
    assert stream.fit(np.random.default_rng(0).normal(size=(1000, 3))).n_components_ == 1


def test_a_pickle_from_before_a_parameter_was_added_gets_its_default(rows):
    old = GaussianMixture(gate=False).fit(rows)
    del old.n_init, old._state.search, old._state.passes, old._state.sizes
    loaded = pickle.loads(pickle.dumps(old)).partial_fit(rows)
    assert loaded.get_params() == GaussianMixture(gate=False).get_params()
    assert loaded.report_.rows.used == 2 * len(rows)


@pytest.mark.filterwarnings("ignore:.*too few")
@pytest.mark.parametrize("seed", range(4))
def test_a_handful_of_rows_gives_each_component_some(seed):
    rows = np.random.default_rng(seed).normal(size=(6, 2)) + np.repeat([0, 30], 3)[:, None]
    labels = momix.GaussianMixture(2, random_state=seed).fit_predict(rows)
    assert len(set(labels[:3])) == len(set(labels[3:])) == 1 and labels[0] != labels[3]


def test_rounding_does_not_move_a_constant_column():
    rows = np.column_stack([np.random.default_rng(0).normal(size=500), np.full(500, 0.1)])
    fitted = momix.GaussianMixture(random_state=0).fit(rows)
    assert fitted.is_anomaly(rows.astype(np.float32)).mean() < 0.05
    assert fitted.is_anomaly(rows + np.array([0, 1e-4])).all()
