import numpy as np
import pytest

from dso_controller.observation import MeterReadings
from federates.messages import Signal
from federates.metering.faults import FaultyMeters, FaultySignals
from federates.settings import ReadingFaults

METERS, STEPS = 200, 300


def ages(**faults):
    """By step and meter, how many steps old the reading received is. Each meter shows the step."""
    meters = FaultyMeters(ReadingFaults(late_by_steps=3, frozen_for_steps=6, **faults), seed=1)
    shown = []
    for step in range(STEPS):
        kw = np.full(METERS // 2, float(step))
        received = meters.as_received(MeterReadings(step, step + 1, kw, kw, kw % 2))
        np.testing.assert_array_equal(received.plugged, received.device_kw % 2)
        shown.append(step - np.concatenate([received.home_kw, received.device_kw]))
    return np.array(shown)[10:]


def test_sound_meters_show_the_present():
    assert not ages().any()


def test_lost_readings_are_nan_at_the_stated_share():
    age = ages(lost_readings=0.2)
    assert np.isnan(age).mean() == pytest.approx(0.2, abs=0.01)
    assert np.nanmax(age) == 0


def test_late_readings_are_late_by_the_stated_steps():
    age = ages(late_readings=0.3)
    assert set(age.ravel()) == {0, 3}
    assert (age == 3).mean() == pytest.approx(0.3, abs=0.01)


def test_frozen_meters_repeat_a_reading_for_whole_spells():
    age = ages(frozen_readings=0.25)
    assert (age > 0).mean() == pytest.approx(0.25, abs=0.02)
    thaws = (age[1:] == 0) & (age[:-1] > 0)
    assert thaws.any() and not (age[:-1][thaws] % 6).any()
    assert ((age[1:] == 0) | (age[1:] == age[:-1] + 1)).all()


def test_a_node_without_a_signal_follows_its_last_and_then_the_plain_price():
    nodes, horizon, random = 40, 3, np.random.default_rng(0)
    link, followed, lost = FaultySignals(0.6, nodes, seed=1), np.zeros((nodes, horizon)), []
    for step in range(200):
        shapes, shape_of_node = random.normal(size=(4, horizon)), random.integers(4, size=nodes)
        received = link.as_received(Signal(step, np.ones(horizon), shapes, shape_of_node))
        for node in range(nodes):
            rest = [*followed[node, 1:], 0.0]
            followed[node] = rest if link.lost[node] else shapes[shape_of_node[node]]
        np.testing.assert_array_equal(received.adder_per_mwh[received.shape_of_node], followed)
        lost.append(link.lost)
    assert np.mean(lost) == pytest.approx(0.6, abs=0.02)
