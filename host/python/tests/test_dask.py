import os
import signal

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from sklearn.metrics import adjusted_rand_score

import momix

AGREEMENT = 1e-3


@pytest.fixture(scope="module", autouse=True)
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    local = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(processes=True, scheduler_kwargs=local, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture
def frame(rows):
    return pd.DataFrame(rows, columns=["x", "y", "z"])


@pytest.mark.parametrize(
    "chunks",
    [(3000, 3), (20_000, 2), ((0, 25_000, 0, 0, 1, 7, 34_992, *[0] * 12), (3,))],
    ids=["two levels", "cut between columns", "empty and tiny"],
)
def test_a_cluster_gives_one_machines_parameters(chunks, matching, rows, fitted, assert_same_fit):
    array = da.from_array(rows, chunks=chunks)
    found = matching().fit(array)
    assert_same_fit(found, fitted, AGREEMENT)
    assert found.report_.rows.used == len(rows)
    labels = found.predict(array)
    assert isinstance(labels, da.Array)
    np.testing.assert_array_equal(labels.compute(), found.predict(rows), strict=True)
    np.testing.assert_array_equal(found.predict_proba(array).compute(), found.predict_proba(rows))


def test_a_worker_killed_midway_changes_no_bit(client, matching, rows, fitted, assert_same_fit, tmp_path):
    marker = tmp_path / "killed"

    def die_once(block, block_id):
        """Kills its worker, which is one of this module's, once that holds summaries to lose."""
        (tmp_path / f"{os.getpid()}-{block_id[0]}").touch()
        if len(list(tmp_path.glob(f"{os.getpid()}-*"))) == 5:
            try:
                with marker.open("x") as file:
                    file.write(str(os.getpid()))
            except FileExistsError:
                return block
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    array, workers = da.from_array(rows, chunks=(2000, 3)), client.run(os.getpid).values()
    found = matching().fit(array.map_blocks(die_once, meta=array._meta))
    assert int(marker.read_text()) in workers
    assert_same_fit(found, fitted, AGREEMENT)
    client.wait_for_workers(2, timeout=120)
    assert found.summary_.to_bytes() == matching().fit(array).summary_.to_bytes()


@pytest.mark.parametrize("form", ["parquet", "csv"])
def test_files_come_through_dasks_readers(form, matching, frame, fitted, assert_same_fit, tmp_path):
    for index, part in enumerate([frame[:20_000], frame[:0], frame[20_000:]]):
        getattr(part, f"to_{form}")(tmp_path / f"{index}.{form}", index=False)
    table = getattr(dd, f"read_{form}")(str(tmp_path / f"*.{form}"))
    found = matching().fit(table)
    assert_same_fit(found, fitted, AGREEMENT)
    assert list(found.feature_names_in_) == found.model_.columns == ["x", "y", "z"]
    labelled = table.assign(cluster=found.predict(table)).compute()
    np.testing.assert_array_equal(labelled["cluster"], found.predict(frame))
    assert found.bic(table) == pytest.approx(found.bic(frame))
    with pytest.raises(ValueError, match="feature names should match"):
        found.predict(table[["z", "y", "x"]])


def test_weights_follow_their_rows(rows, frame):
    weights = np.where(rows[:, 0] > 2, 4.0, 1.0)
    array, table = da.from_array(rows, chunks=(7000, 3)), dd.from_pandas(frame.assign(w=weights), npartitions=4)
    for X, given in [(array, weights), (array, da.from_array(weights, 11_000)), (table[["x", "y", "z"]], table["w"])]:
        found = momix.GaussianMixture().fit(X, sample_weight=given)
        np.testing.assert_allclose(found.means_[0], np.average(rows, axis=0, weights=weights))
    with pytest.raises(ValueError, match="partitioned as X is"):
        momix.summarize(table, weights)


def test_a_few_columns_of_a_wide_archive_stay_in_line(frame, tmp_path):
    wide = frame.assign(w=np.where(frame["x"] > 2, 4.0, 1.0), **{f"other{i}": 0.0 for i in range(6)})
    for index in range(8):
        wide[index * 7500 : (index + 1) * 7500].to_parquet(tmp_path / f"{index}.parquet", index=False)
    archive, columns = dd.read_parquet(tmp_path), ["x", "y", "z"]
    found = momix.GaussianMixture().fit(archive[columns], sample_weight=archive["w"])
    np.testing.assert_allclose(found.means_[0], np.average(frame, axis=0, weights=wide["w"]))
    for table in [archive, dd.read_parquet(tmp_path, columns=columns)]:
        scored = table.assign(score=found.score_samples(table[columns])).compute()
        np.testing.assert_allclose(scored["score"], found.score_samples(scored[columns]))


def test_partial_fit_takes_a_collection(rows):
    found = momix.GaussianMixture().fit(rows[:100]).partial_fit(da.from_array(rows[100:], chunks=(20_000, 3)))
    np.testing.assert_allclose(found.means_[0], rows.mean(axis=0))


def test_each_partition_has_a_random_stream_of_its_own(rows):
    first, again, second = (
        momix.summarize(da.from_array(rows, chunks=(lengths, 3))).to_bytes()
        for lengths in [(len(rows), 0), (len(rows), 0, 0), (0, len(rows))]
    )
    assert first == again != second


def test_bad_input_is_a_value_error_on_the_client(rows, frame):
    spoilt = rows.copy()
    spoilt[20_005, 1] = np.nan
    array = da.from_array(spoilt, chunks=(10_000, 3))
    with pytest.raises(ValueError, match="partition 2: X contains NaN in row 5, column 1"):
        momix.GaussianMixture().fit(array)
    assert momix.summarize(array).counts.not_finite == 1
    for X, options, cause in [
        (array[:0], {}, "too few usable rows"),
        (array.to_delayed()[0, 0], {}, "not a Delayed"),
        (array[:, 0], {}, "2-D"),
        (array, {"half_life": 100}, "half_life"),
        (array, {"max_iter": 5}, "read only once"),
        (dd.from_pandas(frame.assign(device="a"), npartitions=2), {}, "column 'device'"),
    ]:
        with pytest.raises(ValueError, match=cause):
            momix.GaussianMixture(**options).fit(X)


def test_a_rare_cluster_that_is_spread_over_the_partitions_is_kept(rows):
    mixed = rows[:12_000].copy()
    mixed[125::250] = np.random.default_rng(5).normal(300, size=(48, 3))
    # Alone, each partition would set its few aside.
    assert sum(momix.summarize(part).counts.glitches for part in np.split(mixed, 20)) == 48
    found = momix.GaussianMixture(4, random_state=0).fit(da.from_array(mixed, chunks=(600, 3)))
    assert found.report_.rows.glitches == 0
    assert found.weights_[3] == pytest.approx(0.004, rel=0.05)
    np.testing.assert_allclose(found.means_[3], 300, atol=1)


def test_glitches_are_those_of_one_process_even_where_they_fill_a_partition(rows, assert_same_fit):
    spoilt = rows[:12_000].copy()
    spoilt[[100, 9000]], spoilt[6000:6010] = -1e6, np.random.default_rng(6).normal(1e4, size=(10, 3))
    with pytest.warns(momix.RowsLeftOutWarning, match="12 of 12000"):
        local = momix.GaussianMixture().fit(spoilt)
    with pytest.warns(momix.RowsLeftOutWarning, match="12 of 12000"):
        found = momix.GaussianMixture().fit(da.from_array(spoilt, chunks=((6000, 10, 5990), 3)))
    assert_same_fit(found, local, AGREEMENT)


def test_states_are_learnt_from_partitions(recording):
    rows, states = recording
    array = da.from_array(rows, chunks=((0, 1501, 3, *[2312] * 8), (2, 1)))
    whole = momix.StateDetector(random_state=0).fit(array)
    added = momix.StateDetector(window=64, random_state=0).fit(rows[:3000]).partial_fit(array[3000:])
    for found in (whole, added):
        assert found.n_states_ == 3
        assert adjusted_rand_score(states, found.predict(rows)) > 0.9
    with pytest.raises(ValueError, match="half_life"):
        momix.StateDetector(half_life=100).fit(array)


def test_readings_carry_across_partitions(recording, tmp_path):
    frame, columns = pd.DataFrame(recording[0], columns=["x", "y", "z"], copy=True), ["x", "y", "z"]
    found = momix.StateDetector(3, window=32, random_state=0).fit(frame)
    frame.loc[4900:5100, "z"] += 3
    frame.loc[9990, "x"] = np.nan
    wide = frame.assign(**{f"other{i}": 0.0 for i in range(7)})
    for index, start in enumerate(range(0, len(frame), 2501)):
        wide[start : start + 2501].to_parquet(tmp_path / f"{index}.parquet", index=False)
    for table in [dd.read_parquet(tmp_path), dd.read_parquet(tmp_path, columns=columns), dd.from_pandas(frame, 3)]:
        X = table[columns]
        read = table.assign(state=found.predict(X), score=found.score_samples(X), cause=found.causes(X))
        read = read[["x", "state", "score", "cause"]].compute()
        np.testing.assert_array_equal(read["state"], found.predict(frame))
        np.testing.assert_allclose(read["score"], found.score_samples(frame), atol=1e-6)
        np.testing.assert_array_equal(read["cause"], found.causes(frame))
        np.testing.assert_array_equal(found.segments(X), found.segments(frame))


def test_a_short_partition_lends_only_its_own_rows(detector, recording):
    rows, edge = recording[0], 10_006
    expected = detector.predict(rows)
    for chunks in [(len(rows),), (0, 10_001, 9999, 0)]:
        labels = detector.predict(da.from_array(rows, chunks=(chunks, 3)))
        np.testing.assert_array_equal(labels.compute(), expected, strict=True)
    labels = detector.predict(da.from_array(rows, chunks=((10_001, 5, 9994), 3))).compute()
    differing = np.flatnonzero(labels != expected)
    assert set(labels[differing]) == {-1} and edge == differing[0] < differing[-1] < edge + 1.25 * detector.window_
