from datetime import UTC, datetime

import numpy as np
import pytest

from device_fleet.tariff import Tariff
from dso_controller.clock import Clock
from federates import wire
from federates.messages import Delivery, Measurements, Powers, PriceTable
from federates.metering.faults import FaultySignals
from federates.metering.meters import Meters
from federates.settings import Metering, ReadingFaults

HOME_OF_DEVICE = np.array([1, 1])


def observations(metering, minute=0, sensed=True):
    """Each home draws the step's number, and each device 10 kW."""
    clock = Clock(datetime(2021, 1, 4, 0, minute, tzinfo=UTC), 300)
    meters = Meters(metering, ReadingFaults(), 0, clock, HOME_OF_DEVICE, sensed)
    for step in range(12):
        powers = Powers(step, np.full(2, float(step)), np.full(2, 10.0), np.ones(2, bool))
        yield meters.observation(powers, Measurements(step, True, np.ones(3), np.ones(1), 0, 0))


def test_a_house_s_reading_is_the_mean_of_all_it_drew_and_comes_late():
    came = {o.step: o.readings for o in observations(Metering("house", 3, 2, "head")) if o.readings}
    assert list(came) == [4, 7, 10]
    assert (came[7].first_step, came[7].stop_step, came[7].home_kw.tolist()) == (3, 6, [4.0, 24.0])
    assert all(read.device_kw is None and read.plugged is None for read in came.values())


def test_intervals_follow_the_clock_and_not_the_run_s_start():
    came = [o.readings for o in observations(Metering("device", 3), minute=5) if o.readings]
    assert [(read.first_step, read.stop_step) for read in came[:2]] == [(0, 2), (2, 5)]


def test_only_what_has_a_sensor_is_passed_on():
    seen = next(observations(Metering(sensors=["t1"]), sensed=np.array([False, False, True])))
    np.testing.assert_array_equal([*seen.values, *seen.state], [np.nan, np.nan, 1, np.nan])


@pytest.mark.parametrize("reads", ["house", "device"])
def test_observations_cross_the_wire_unchanged(reads):
    devices = 2 * (reads == "device")
    sizes = {"homes": 2, "read_devices": devices, "limit_rows": 3, "controls": 1}
    for seen in observations(Metering(reads, 3, 1)):
        content = wire.encode(Delivery.of(seen, 2, devices), bytes(8))
        back = wire.decode(content, Delivery, bytes(8), seen.step, sizes).observation(devices > 0)
        assert repr(back) == repr(seen)


def test_a_zone_that_misses_a_table_keeps_its_last_until_the_next_comes():
    link, held = FaultySignals(0.5, 200, seed=1), []
    for step in range(6):
        table = PriceTable(step, -1.0, -1.0, np.zeros(4, int), np.zeros((int(step % 3 == 0), 200)))
        sent = Tariff(np.full((200, 4), float(step // 3)), np.arange(200))
        held.append(link.as_held(table, sent).now_per_mwh)
    assert (held[3] == held[5]).all() and set(held[3]) == {-1, 0, 1}
    assert (held[3] == 1).mean() == pytest.approx(0.5, abs=0.1)
