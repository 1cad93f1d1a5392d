import io
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import momix
from momix import StateDetector

COLUMNS = ["x", "y", "z"]


def quick(n_states=3, **options):
    return StateDetector(n_states, **{"window": 64, "random_state": 0, **options})


def assert_same_answers(ours, theirs, rows):
    np.testing.assert_array_equal(ours.weights_, theirs.weights_)
    np.testing.assert_array_equal(ours.predict(rows), theirs.predict(rows))
    np.testing.assert_array_equal(ours.score_samples(rows), theirs.score_samples(rows))


def test_it_finds_simulated_states_and_when_they_change(detector, recording):
    rows, states = recording
    labels, window = detector.predict(rows), detector.window_
    assert detector.n_states_ == 3
    np.testing.assert_allclose(np.sort(detector.weights_), np.sort(np.bincount(states)) / len(rows), atol=0.05)
    np.testing.assert_array_equal(np.flatnonzero(labels == -1), np.arange(window - 1))
    assert adjusted_rand_score(states, labels) > 0.9
    segments = detector.segments(rows)
    np.testing.assert_allclose(segments["start"][1:], np.flatnonzero(np.diff(states)) + 1, atol=window)
    np.testing.assert_array_equal([*segments["start"], len(rows)], [0, *segments["end"]])
    assert adjusted_rand_score(states, np.repeat(segments["cluster"], segments["end"] - segments["start"])) > 0.97


def test_a_live_label_needs_no_later_row(detector, recording):
    rows = recording[0]
    np.testing.assert_array_equal(detector.predict(rows[:5555]), detector.predict(rows)[:5555])


def test_a_steady_stream_has_one_state_and_max_states_is_a_limit(recording):
    assert quick("auto").fit(np.random.default_rng(0).normal(size=(10_000, 2))).n_states_ == 1
    with pytest.warns(UserWarning, match="stopped at 2"):
        assert quick("auto", max_states=2).fit(recording[0]).n_states_ == 2


def test_batches_give_one_fit(detector, recording):
    rows = recording[0]
    stream = StateDetector(random_state=0).partial_fit(rows[:1])
    with pytest.raises(NotFittedError, match="too few usable rows"):
        stream.predict(rows)
    for part in np.split(rows[1:], [0, 7, 1000, 1001, 13_333]):
        stream = pickle.loads(pickle.dumps(stream.partial_fit(part)))
    assert_same_answers(stream, detector, rows)


def test_a_fault_raises_an_alarm_that_names_its_channel(recording):
    frame = pd.DataFrame(recording[0], columns=COLUMNS, copy=True)
    found = quick().fit(frame)
    assert found.is_anomaly(frame).mean() < 0.03
    assert quick(false_alarm_rate=0.2).fit(frame).anomaly_threshold_ > found.anomaly_threshold_
    frame.loc[17_000:17_999, "z"] += np.sin(np.arange(1000) * 2 * np.pi / 3)
    alarms, causes = found.is_anomaly(frame), found.causes(frame)
    assert set(causes[17_100:18_000]) == {"z period 2-4 rows"}
    np.testing.assert_array_equal(causes != "", alarms)
    np.testing.assert_array_equal(found.score_samples(frame) < found.anomaly_threshold_, alarms)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_gap_spoils_only_its_windows(value, recording):
    rows, states = recording[0].copy(), recording[1]
    rows[1000:1008, 1] = value
    found = quick()
    labels = found.fit_predict(rows)
    unlabelled = np.flatnonzero(labels == -1)[63:]
    assert unlabelled[0] == 1000 and 1008 + 62 <= unlabelled[-1] < 1008 + 80
    np.testing.assert_array_equal(np.isnan(found.score_samples(rows)), labels == -1)
    assert not found.is_anomaly(rows)[unlabelled].any()
    assert len(found.segments(rows)) == np.count_nonzero(np.diff(states)) + 1


def test_glitches_are_reported_unless_the_gate_is_off(recording):
    rows = recording[0].copy()
    rows[9000] = 1e6
    with pytest.warns(momix.RowsLeftOutWarning, match="gate=False"):
        gated = quick(1).fit(rows)
    assert gated.anomaly_threshold_ != quick(1, gate=False).fit(rows).anomaly_threshold_


def test_a_warm_start_keeps_state_numbers_when_the_shares_change(recording):
    rows, states = recording
    stream = quick(warm_start=True).fit(rows)
    before = stream.predict(rows)
    stream.partial_fit(rows[states == 2]).partial_fit(np.tile(rows[states == 2], (3, 1)))
    assert stream.weights_.argmax() == before[6500] != before[1000]
    assert (stream.predict(rows) == before).mean() > 0.97


def test_partial_fit_takes_a_new_half_life_and_says_what_it_cannot_take(recording):
    rows, states = recording
    later = np.tile(rows[states == 0], (3, 1))
    keeping, forgetting = (quick(1).fit(rows).set_params(half_life=rows_).partial_fit(later) for rows_ in (None, 1500))
    assert keeping.is_anomaly(rows[states == 2]).mean() < 0.1 < 0.9 < forgetting.is_anomaly(rows[states == 2]).mean()
    with pytest.warns(UserWarning, match="goes on with window=64"):
        assert keeping.set_params(window=32).partial_fit(later).window_ == 64


@pytest.mark.parametrize("name", ["model.json", "model.momix"])
def test_a_saved_model_answers_alike(name, recording, tmp_path):
    frame = pd.DataFrame(recording[0], columns=COLUMNS)
    found = quick().fit(frame)
    found.save(tmp_path / name)
    loaded = pickle.loads(pickle.dumps(StateDetector.load(tmp_path / name)))
    assert list(loaded.feature_names_in_) == COLUMNS
    np.testing.assert_array_equal(loaded.segments(frame), found.segments(frame))
    np.testing.assert_allclose(loaded.score_samples(frame), found.score_samples(frame), rtol=1e-4, atol=1e-4)
    with pytest.raises(ValueError, match="no summary to add to"):
        loaded.partial_fit(frame)
    with pytest.raises(ValueError, match="feature names should match"):
        loaded.predict(frame[COLUMNS[::-1]])
    with pytest.raises(ValueError, match="model of windows, where one of single rows"):
        momix.GaussianMixture.load(tmp_path / name)


def test_the_command_answers_alike(command, recording, tmp_path):
    frame, log, model = pd.DataFrame(recording[0][:8000], columns=COLUMNS), tmp_path / "log.csv", tmp_path / "m.json"
    found = quick().fit(frame)
    found.save(model)
    frame = frame.assign(z=frame["z"] * np.repeat([1, 5], [7000, 1000]))
    frame.to_csv(log, index=False)
    assert found.is_anomaly(frame)[7100:].all()
    theirs = pd.read_csv(io.StringIO(command("predict", model, log)))
    np.testing.assert_array_equal(found.predict(frame), theirs["cluster"].fillna(-1))
    np.testing.assert_allclose(found.score_samples(frame), theirs["log_density"], rtol=1e-6)
    np.testing.assert_array_equal(found.causes(frame), theirs["cause"].fillna(""))
    theirs = pd.read_csv(io.StringIO(command("segments", model, log)))
    pd.testing.assert_frame_equal(pd.DataFrame(found.segments(frame)), theirs)


def test_it_clones_and_works_in_a_pipeline(recording):
    rows, states = recording
    found = quick(memory="64K").fit(rows)
    with pytest.raises(NotFittedError):
        clone(found).predict(rows)
    assert_same_answers(clone(found).fit(rows), found, rows)
    assert adjusted_rand_score(states, make_pipeline(StandardScaler(), quick()).fit_predict(rows)) > 0.9


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n_states": 0}, "n_states must be"),
        ({"window": "long"}, "window must be"),
        ({"window": 30}, "multiple of 4"),
        ({"window": 4096}, "too few usable rows for a window of 4096: 1000, where at least"),
        ({"max_states": 33}, "max_states must be"),
        ({"memory": 100}, "needs at least"),
        ({"half_life": -1}, "half_life"),
        ({"false_alarm_rate": 0}, "false_alarm_rate"),
        ({"gate": 1}, "gate must be"),
        ({"warm_start": None}, "warm_start must be"),
    ],
)
def test_a_bad_option_is_named(options, cause, recording):
    with pytest.raises(ValueError, match=cause):
        StateDetector(**options).fit(recording[0][:1000])


def test_bad_rows_are_named_and_change_nothing(detector, recording):
    rows, before = recording[0], pickle.dumps(detector)
    for method, X, cause in [
        ("fit", rows[:, 0], "Expected 2D array"),
        ("fit", np.eye(65), "1 to 64"),
        ("fit", rows[:, :2] * np.nan, "too few usable rows"),
        ("partial_fit", rows[:, :2], "expecting 3 features"),
        ("predict", rows[:, :2], "expecting 3 features"),
        ("segments", rows[:5], "needs .* usable rows together"),
    ]:
        with pytest.raises(ValueError, match=cause):
            getattr(detector, method)(X)
    assert pickle.dumps(detector) == before
