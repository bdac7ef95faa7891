import numpy as np
import pytest
from small_fleets import device_table, make_fleet

from device_fleet.restraints import Curtailment
from device_fleet.tariff import Tariff

NONE = np.array([np.nan])


@pytest.mark.parametrize(
    ("chosen_kw", "home_kw", "allowed_kw"),
    [
        ([11], 2, [4.2]),
        ([11], -3, [7.2]),
        ([11], -9, [11]),
        ([11, 11], -3, [5.7, 5.7]),
        ([11, -5], 1, [8.2, -5]),
    ],
)
def test_what_a_home_generates_comes_on_top_of_its_cap(chosen_kw, home_kw, allowed_kw):
    caps = Curtailment(np.zeros(len(chosen_kw), int), 1, 1.0)
    chosen_kw, home_kw = np.array(chosen_kw, float), np.array([home_kw], float)
    kw, _ = caps.capped(chosen_kw, home_kw, np.array([4.2]), NONE, NONE)
    assert kw == pytest.approx(allowed_kw)


@pytest.mark.parametrize(("cap_kw", "held_kwh"), [(4.2, 22 - 2 * 4.2), (0, 22)])
def test_energy_that_is_held_back_counts_once(cap_kw, held_kwh):
    """Without a cap, the car takes 22 kWh in its first two hours."""
    devices = device_table(["ev"], "immediate", power_kw=11.0, efficiency=1.0)
    fleet, twin = (make_fleet(devices, [(0, 0, 10, 22)], step_h=1) for _ in range(2))
    caps, tariff = Curtailment(np.zeros(1, int), 1, 1.0), Tariff(np.ones((1, 4)), np.zeros(1, int))
    for step in range(10):
        limits = np.zeros(1), np.array([cap_kw]), NONE, NONE, False, twin.step(step, tariff)[0]
        fleet.step(step, tariff, restrain=lambda kw, limits=limits: caps.capped(kw, *limits)[0])
    assert caps.totals["curtailed_kwh"] == pytest.approx([held_kwh])
