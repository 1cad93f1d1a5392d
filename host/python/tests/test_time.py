from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from momix import GaussianMixture, Monitor, StateDetector


@pytest.fixture(scope="module")
def plug():
    """A simulated plug, off for three hours in four: all its rows, and those that it sends."""
    is_on = np.arange(14_400) % 1440 >= 1080
    watts = np.where(is_on, np.random.default_rng(0).normal(400, 8, len(is_on)), 1.0)
    whole = pd.DataFrame({"power": watts}, pd.date_range("2026-03-27", periods=len(watts), freq="10s", tz="CET"))
    return whole, whole[whole["power"].diff() != 0]


def test_rows_sent_on_change_give_the_model_and_the_answers_of_all_the_rows(plug):
    whole, sent = plug
    right = StateDetector(2, window=16, random_state=0).fit(whole)
    labels = np.where(sent["power"] > 9, "on", "off")
    found = StateDetector(2, window="160s", hold=True, random_state=0).fit(sent, labels=labels)
    assert found.rate_ == 0.1 and np.array_equal(found.weights_, right.weights_)
    scores = pd.Series(right.score_samples(whole), whole.index)[sent.index]
    np.testing.assert_array_equal(found.score_samples(sent), scores)
    np.testing.assert_array_equal(found.score_samples(sent[::-1]), scores[::-1])
    usage = found.usage(sent).set_index("name")
    assert abs(usage["share"]["off"] - 0.75) < 0.02 and list(usage["visits"]) == [10, 10]
    pd.testing.assert_frame_equal(
        found.visits(sent).drop(columns="name"), right.visits(whole).drop(columns="name"), check_dtype=False
    )


def test_a_monitor_holds_values_from_one_push_to_the_next(plug):
    _, sent = plug
    detector = StateDetector(2, window=16, hold=True).fit(sent).name_states({0: "off", 1: "on"})
    monitor = Monitor(detector)
    events = [event for row in range(800) for event in monitor.push(sent[row : row + 1])]
    wanted = detector.events(sent[:800])
    assert len(events) > 3 and [(event.row, event.name) for event in events] == list(
        zip(wanted["row"], wanted["name"], strict=True)
    )


def test_an_outage_and_another_rate_get_warnings(plug):
    whole, sent = plug
    detector = StateDetector(2, window=16).fit(whole)
    with pytest.warns(UserWarning, match="outage of 3 h.*hold=True"):
        assert "outage" in set(detector.events(sent)["kind"])
    with pytest.warns(UserWarning, match="a row every 20 s"):
        detector.predict(whole[::2])
    with pytest.raises(ValueError, match="index of times"):
        StateDetector(window="2s", clock=False).fit(whole)


def test_numbers_stored_as_objects_are_taken():
    numbers = pd.DataFrame(np.random.default_rng(0).integers(0, 50, (200, 2)) / 4, columns=["a", "b"])
    objects = numbers.astype(object).assign(b=numbers["b"].map(Decimal))
    assert np.array_equal(GaussianMixture().fit(objects).means_, GaussianMixture().fit(numbers).means_)
    with pytest.raises(ValueError, match="column 'b' holds object"):
        GaussianMixture().fit(objects.assign(b=pd.Series(["x"] * 200, dtype=object)))
