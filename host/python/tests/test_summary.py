import io
import pickle
import runpy

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import sklearn.mixture

import momix
from momix import Model, Summary


@pytest.fixture
def frame(rows):
    return pd.DataFrame(rows[:5000], columns=["x", "y", "z"])


def test_merged_summaries_have_numpys_mean_and_covariance(rows):
    first, *others = (momix.summarize(part, gate=False) for part in np.array_split(rows, 3))
    before = others[0].to_bytes()
    model = first.merge(*others).fit(1)
    np.testing.assert_allclose(model.means[0], rows.mean(axis=0))
    np.testing.assert_allclose(model.covariances[0], np.cov(rows.T, bias=True), rtol=1e-6)
    assert others[0].to_bytes() == before
    assert first.merge(first).counts.used == 2 * len(rows)


def test_a_refused_merge_changes_nothing(frame):
    summary = momix.summarize(frame)
    before = summary.to_bytes()
    with pytest.raises(ValueError, match="channels differ"):
        summary.merge(summary.copy(), Summary(["a", "b", "c"]))
    assert summary.to_bytes() == before


def test_a_stream_goes_on_after_a_pickle_a_save_or_a_fit(rows, tmp_path):
    summary = Summary(3, memory="32K").update(rows[:1001])
    assert summary.nbytes <= 32 * 1024
    summary.save(tmp_path / "part.momix")
    copies = [pickle.loads(pickle.dumps(summary)), Summary.load(tmp_path / "part.momix")]
    assert summary.fit(3).report.rows == summary.counts
    assert len({each.update(rows[1001:]).to_bytes() for each in (summary, *copies)}) == 1


def test_rows_that_are_not_finite_are_counted_and_get_no_label(rows):
    spoilt = rows[:1000].copy()
    spoilt[[5, 6], 1] = np.nan, np.inf
    summary = momix.summarize(spoilt)
    assert summary.counts == momix.RowCounts(offered=1000, not_finite=2, bad_weight=0, glitches=0)
    with pytest.warns(momix.RowsLeftOutWarning, match="2 of 1000"):
        model = summary.fit(2)
    assert list(np.flatnonzero(model.predict(spoilt) == -1)) == [5, 6]
    assert list(np.flatnonzero(np.isnan(model.score_samples(spoilt)))) == [5, 6]


def test_columns_are_picked_by_name(frame):
    shuffled = frame.assign(note="text")[["z", "note", "x", "y"]]
    summary = Summary(["x", "y", "z"]).update(shuffled)
    assert summary.to_bytes() == momix.summarize(frame).to_bytes()
    model = summary.fit(1)
    np.testing.assert_array_equal(model.score_samples(shuffled), model.score_samples(frame.to_numpy()))
    for use in (model.predict, summary.update):
        with pytest.raises(ValueError, match=r"lacks the columns \['y'\]"):
            use(frame[["x", "z"]])
        with pytest.raises(ValueError, match="X has 6 columns"):
            use(np.ones((2, 6)))


def test_a_model_with_a_delay_stacks_rows_across_chunks(rows):
    model = momix.summarize(rows[:2000], delay=2).fit(2)
    densities = model.score_samples(rows)
    assert np.isnan(densities[0])
    np.testing.assert_allclose(densities[1:], model.to_sklearn().score_samples(np.hstack([rows[:-1], rows[1:]])))


def test_damaged_and_missing_files_are_named(fitted, tmp_path):
    data = fitted.summary_.to_bytes()
    for damaged in (b"", data[:100], data[:-1], data[:500] + bytes([data[500] ^ 1]) + data[501:]):
        (tmp_path / "damaged.momix").write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged.momix: "):
            Summary.load(tmp_path / "damaged.momix")
    with pytest.raises(FileNotFoundError, match="absent.json"):
        Model.load(tmp_path / "absent.json")
    with pytest.raises(ValueError, match="it is a model"):
        Summary.from_bytes(fitted.model_.to_json().encode())


def test_a_model_must_be_a_density():
    with pytest.raises(ValueError, match="positive definite"):
        Model([1], [[0, 0]], [[[1, 2], [2, 1]]])
    with pytest.raises(ValueError, match="must have shapes"):
        Model([1], [0, 0], np.eye(2))


def test_the_command_and_python_read_each_others_files(command, frame, tmp_path):
    frame.to_csv(tmp_path / "rows.csv", index=False)
    command("summarize", tmp_path / "rows.csv", "-o", tmp_path / "theirs.momix")
    momix.summarize(frame).save(tmp_path / "ours.momix")
    ours = Summary.load(tmp_path / "theirs.momix").fit(3)
    for name in ("model.json", "model.momix"):
        command("fit", tmp_path / "ours.momix", "-k", 3, "-o", tmp_path / name)
        theirs = Model.load(tmp_path / name)
        assert theirs.columns == ["x", "y", "z"]
        np.testing.assert_allclose(theirs.covariances, ours.covariances, atol=1e-5)
        ours.save(tmp_path / name)
        command("predict", tmp_path / name, tmp_path / "rows.csv", "-o", tmp_path / "labels.csv")
        np.testing.assert_array_equal(pd.read_csv(tmp_path / "labels.csv")["cluster"], ours.predict(frame))


def test_a_column_that_the_command_found_constant_is_watched(command, frame, tmp_path):
    log, path, frame = tmp_path / "rows.csv", tmp_path / "model.json", frame.assign(valve=0.1)
    frame.to_csv(log, index=False)
    command("fit", log, "-k", 1, "-o", path)
    model = Model.load(path)
    assert model.columns == ["x", "y", "z"]
    expected = model.is_anomaly(frame[model.columns])
    assert not expected[[7, 8]].any()
    frame.loc[[7, 8], "valve"], expected[7] = [0.2, np.nan], True
    frame.to_csv(log, index=False)
    np.testing.assert_array_equal(pd.read_csv(io.StringIO(command("predict", path, log)))["anomaly"], expected)
    for X in (frame, frame.astype({"valve": np.float32})):
        np.testing.assert_array_equal(model.is_anomaly(X), expected, strict=True)
    np.testing.assert_array_equal(model.is_anomaly(dd.from_pandas(frame, 3)).compute(scheduler="sync"), expected)


def test_the_commands_export_to_sklearn_runs(command, fitted, rows, tmp_path):
    fitted.save(tmp_path / "model.json")
    command("export", tmp_path / "model.json", "--to", "sklearn", "-o", tmp_path / "model.py")
    exported = runpy.run_path(str(tmp_path / "model.py"))
    assert isinstance(exported["model"], sklearn.mixture.GaussianMixture)
    densities = exported["model"].score_samples(rows)
    np.testing.assert_allclose(densities, fitted.score_samples(rows), rtol=1e-9)
    np.testing.assert_array_equal(densities < exported["THRESHOLD"], fitted.is_anomaly(rows))


def test_a_model_from_sklearn_exports_to_firmware(command, frame, tmp_path):
    theirs = sklearn.mixture.GaussianMixture(3, covariance_type="diag", random_state=0).fit(frame)
    Model.from_sklearn(theirs, anomaly_threshold=-9.0).save(tmp_path / "model.momix")
    assert "_predict(" in command("export", tmp_path / "model.momix", "--to", "c")
    stored = Model.load(tmp_path / "model.momix")
    np.testing.assert_allclose(stored.score_samples(frame), theirs.score_samples(frame), rtol=1e-5)
    assert stored.anomaly_threshold == -9.0
