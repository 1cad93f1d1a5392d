import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from momix import Monitor, StateDetector


def frame_of(rows):
    return pd.DataFrame(rows, columns=["x", "y", "z"], copy=True)


def shifted(rows, start, end=None):
    frame = frame_of(rows)
    frame.iloc[start:end, 2] += 1
    return frame


def changes(events):
    return [(event.event, event.row) for event in events if event.event in ("alarm", "clear")]


@pytest.fixture(scope="module")
def named(recording):
    return StateDetector(3, window=64, random_state=0).fit(frame_of(recording[0]))


def test_events_are_a_data_frame_with_the_rows_own_times(named, recording):
    frame = shifted(recording[0], 8000, 9000).set_index(pd.date_range("2026-01-01", periods=20_000, freq="s"))
    events = named.events(frame)
    assert (events["event"] == "state").sum() == 8
    alarm, clear = events[events["event"] != "state"].itertuples()
    assert (alarm.kind, alarm.channel, alarm.band, clear.event) == ("range", "z", 0, "clear")
    assert 8000 <= alarm.since <= alarm.row < 8200 and 9000 < clear.row < 10_000
    assert (alarm.time, alarm.since_time) == (frame.index[alarm.row], frame.index[alarm.since])
    assert pd.isna(clear.since_time) and not alarm.low <= alarm.value <= alarm.high
    assert named.events(frame[:10]).empty and "time" not in named.events(frame.reset_index(drop=True))
    assert "alarm" not in set(named.events(frame, noise=2)["event"])


def test_the_command_gives_the_same_events(command, named, recording, tmp_path):
    frame = shifted(recording[0], 8000, 9000)
    frame.iloc[15_000:16_000, 1] = np.nan
    named.save(tmp_path / "model.json")
    frame.to_csv(tmp_path / "log.csv", index=False)
    theirs = map(json.loads, command("watch", tmp_path / "model.json", tmp_path / "log.csv").splitlines())
    monitor = Monitor(named)
    ours = [event for start in range(0, len(frame), 777) for event in monitor.push(frame[start : start + 777])]
    assert [event.kind for event in ours if event.kind] == ["range", "dead"]
    for event, line in zip(ours, theirs, strict=True):
        assert asdict(event) == dict.fromkeys(asdict(event)) | line


def test_a_monitor_learns_takes_single_rows_and_resumes(recording, tmp_path):
    monitor = Monitor(learn=20_000, window=64, sensitivity=0.9)
    with pytest.raises(ValueError, match="still learning"):
        monitor.save(tmp_path / "model.momix")
    assert monitor.push(frame_of(recording[0])) == [] and not monitor.is_learning
    faulty = shifted(recording[0][:600], 300)
    events = [event for _, row in faulty[["z", "y", "x"]].iterrows() for event in monitor.push(row)]
    [(_, row)] = changes(events)
    assert 20_300 <= row < 20_500 and monitor.is_alarmed

    monitor.save(tmp_path / "model.momix")
    resumed = Monitor(tmp_path / "model.momix")
    assert changes(resumed.push(faulty[300:])) == [] and resumed.is_alarmed
    resumed.interrupt()
    assert [event for event, _ in changes(resumed.push(recording[0][:2000]))] == ["clear"]


def test_what_is_accepted_raises_no_more_alarms(named, recording):
    frame, monitor = shifted(recording[0][:3000], 0), Monitor(named)
    assert len(changes(monitor.push(frame[:1500]))) == 1
    monitor.accept()
    assert changes(monitor.push(frame[1500:])) == [("clear", 1500)]

    detector, everywhere = StateDetector(3, window=64).fit(frame_of(recording[0])), shifted(recording[0], 0)
    labels = detector.predict(everywhere)
    assert "alarm" in set(detector.events(everywhere)["event"])
    assert "alarm" not in set(detector.accept(everywhere).events(everywhere)["event"])
    np.testing.assert_array_equal(detector.predict(everywhere), labels)


def test_bad_calls_name_their_cause(named):
    for call, cause in [
        (Monitor, "either a model or"),
        (lambda: Monitor(named, sensitivity=0), "0.01 to 100"),
        (lambda: Monitor(named, noise=[1, 2]), "2 noise levels"),
        (lambda: Monitor(named, resting=[3]), "0 to 2"),
        (lambda: Monitor(named).push(np.zeros((3, 2))), "expecting 3"),
        (lambda: Monitor(named).push(pd.DataFrame({"x": [1.0]})), "lacks the columns"),
        (lambda: Monitor(named).accept(), "no alarm to accept"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
