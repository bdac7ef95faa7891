"""What a utility would do instead of sending adders: a tariff, dimming, envelopes, a bound."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_fleets import device_table, make_fleet

import gridnudge
from device_fleet.restraints import Curtailment, StartDelays
from device_fleet.tariff import Tariff
from gridnudge import InputError, Run

NIGHT = {"price_per_mwh": 300, "periods": [{"start": "00:00", "end": "07:00", "price_per_mwh": 90}]}
STREET = {
    "time": {"start": "2021-01-04T12:00:00", "duration": "12h", "drain": "12h", "step": "15min"},
    "feeder": {"homes": 24},
    "limits": {"total_kw": 55, "enforce": ["total"]},
    "fleet": [{"kind": "ev", "power_kw": 11}],
    "tariff": NIGHT,
    "dso": {"demand_forecast": "perfect"},
}


def ran(folder, strategy, in_process=True, **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    gridnudge.run(STREET, strategy, out=folder, overrides=changes, in_process=in_process)
    return Run(folder)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alternatives")
    names = ("top-down", "tou", "tou-delayed", "dimming", "envelopes")
    return {name: ran(folder / name, name) for name in names}


def total_kw(run):
    return run.steps["base_kw"] + run.steps["flexible_kw"]


def test_bills_are_at_the_tariff_and_cost_stays_at_wholesale(runs):
    run, steps = runs["tou"], runs["tou"].steps
    tariff = np.where(steps["time"].dt.hour < 7, 90, 300)
    assert run.metrics["bill_plain"] == pytest.approx((total_kw(run) * tariff).sum() / 4000)
    assert run.metrics["dso_payout"] == 0
    assert steps["price_per_mwh"].equals(runs["top-down"].steps["price_per_mwh"])


def test_a_tariff_is_asked_for_before_anything_runs(tmp_path):
    with pytest.raises(InputError, match="tou needs a retail tariff"):
        ran(tmp_path / "out", "tou", tariff=None)
    assert not (tmp_path / "out").exists()


def test_a_delay_takes_the_edge_off_midnight_and_leaves_no_need_unmet(runs):
    sharp, delayed = (runs[name].steps["flexible_kw"] for name in ("tou", "tou-delayed"))
    assert 0.5 < delayed[48] / sharp[48] < 0.85  # a mean of 5 minutes in 15
    assert delayed.sum() == pytest.approx(sharp.sum())


@pytest.mark.parametrize("kind", ["water_heater", "hvac"])
def test_a_delay_costs_no_comfort(kind, tmp_path):
    keys = {"fleet": [{"kind": kind}], "feeder__homes": 6, "tariff__max_delay": "30min"}
    sharp, delayed = (ran(tmp_path / name, name, **keys) for name in ("tou", "tou-delayed"))
    assert delayed.metrics["discomfort_kh"] == sharp.metrics["discomfort_kh"] == 0
    assert not delayed.steps["flexible_kw"].equals(sharp.steps["flexible_kw"])


def test_a_long_delay_runs_over_several_steps():
    count = 4000
    devices = {"device": np.arange(count), "power_kw": np.ones(count), "efficiency": np.ones(count)}
    delays = StartDelays(devices, most_h=0.5, step_h=0.25, seed=0)
    drawn = [delays.delayed(step, np.ones(count), {}).mean() for step in range(3)]
    assert drawn == pytest.approx([0.25, 0.75, 1], abs=0.02)


def test_dimming_begins_after_the_limit_is_broken_and_never_goes_below_its_floor(runs):
    free, dimmed = runs["top-down"], runs["dimming"]
    first = (total_kw(free) > 55).idxmax()
    assert total_kw(dimmed)[: first + 1].equals(total_kw(free)[: first + 1])
    after = dimmed.devices[dimmed.devices["time"] == dimmed.steps["time"][first + 1]]
    assert after["kw"].max() == 4.2
    assert dimmed.metrics["overload_kwh"] < free.metrics["overload_kwh"]
    assert dimmed.metrics["curtailed_kwh"] > free.metrics["curtailed_kwh"] == 0


def test_envelopes_hold_the_limit_and_report_what_owners_go_without(runs):
    free, held = runs["top-down"].metrics, runs["envelopes"].metrics
    assert held["overload_kwh"] < 0.01 * free["overload_kwh"]
    short_kwh = 0.9 * (free["flexible_energy_kwh"] - held["flexible_energy_kwh"])
    more_due_kwh = held["energy_due_kwh"] - free["energy_due_kwh"]
    assert held["unmet_energy_kwh"] + more_due_kwh == pytest.approx(short_kwh)
    assert held["curtailed_kwh"] > short_kwh > 0


@pytest.mark.parametrize("kind", ["ev", "v2g", "appliance"])
def test_a_device_that_plans_on_its_envelope_starts_in_time(kind):
    """It needs 4 kWh in 6 hours, of which the last is the cheapest, and is held to 1 of 4 kW."""
    devices = device_table([kind], power_kw=4.0, efficiency=1.0, discharge_kw=0.0)
    fleet, caps = make_fleet(devices, [(0, 0, 24, 4.0)]), Curtailment(np.zeros(1, int), 1, 0.25)
    fleet.plan_on(caps.share_left(devices["power_kw"], np.full(1, 2.0), np.full(1, 3.0)))
    prices, drawn_kw = np.arange(100.0, 52, -1), []
    for step in range(24):
        tariff = Tariff(prices[None, step : step + 24], np.zeros(1, int))
        drawn_kw += fleet.step(step, tariff, restrain=lambda kw: kw.clip(max=1))[0].tolist()
    assert drawn_kw == pytest.approx([0] * 8 + [1] * 16)


def test_capacity_is_fair_to_envelopes_and_sets_no_retail_bill_against_wholesale(tmp_path):
    scenario = Path(__file__).parents[2] / "examples/elm-road/scenario.toml"
    search = {"placements": 1, "max_devices": 16, "resolution": 16, "workers": 1}
    keys = {"time.duration": "1d", "time.step": "30min"}
    table = gridnudge.capacity(
        scenario, strategies=["envelopes", "tou"], out=tmp_path, overrides=keys, **search
    )
    assert table.loc["envelopes", "devices"] == 16
    assert table["neighbour_change_plain"].isna().tolist() == [False, True]


def test_caps_worked_by_hand():
    nan, curtailment = np.nan, Curtailment(np.array([0, 0, 1, 2]), homes=3, step_h=0.5)
    kw, home_kw = curtailment.capped(
        kw=np.array([8.0, 4, -3, 11]),
        home_kw=np.array([1.0, -6, 1]),
        device_kw=np.array([nan, nan, 4.2]),
        import_kw=np.array([7, nan, nan]),
        export_kw=np.array([nan, 5, nan]),
    )
    assert kw == pytest.approx([4, 2, 0, 4.2])
    assert home_kw == pytest.approx([1, -5, 1])
    assert curtailment.totals["curtailed_kwh"] == pytest.approx([3, 2, 3.4])


def test_a_car_gives_way_before_a_heat_pump_that_cannot_wait():
    curtailment, none = Curtailment(np.array([0, 0, 1, 1]), 2, 0.5), np.full(2, np.nan)
    wanted_kw, pressed = np.array([7.0, 3, 7, 3]), np.array([False, True] * 2)
    kw, _ = curtailment.capped(wanted_kw, np.ones(2), none, np.array([6.0, 3]), none, pressed)
    assert kw == pytest.approx([2, 3, 0, 2])


@pytest.mark.parametrize("strategy", ["dimming", "envelopes", "aggregator-limit"])
def test_a_transformer_is_protected_through_the_network_model(strategy, tmp_path):
    keys = {"limits": {"enforce": ["transformers"]}, "feeder__transformer_kva": 63}
    keys |= {"metering": {"reads": "house", "sensors": "head"}, "dso__solver": "fast"}
    free, held = (ran(tmp_path / name, name, **keys).metrics for name in ("top-down", strategy))
    assert held["transformer_overload_kvah"] < 0.7 * free["transformer_overload_kvah"]


def test_caps_reach_shards_over_helics(runs, tmp_path):
    run = ran(tmp_path, "dimming", in_process=False, federation__fleet_shards=2)
    pd.testing.assert_frame_equal(run.homes, runs["dimming"].homes)


def test_a_comparison_lists_overloads_and_says_how_much_less_a_backstop_acts(tmp_path):
    changes = {"dso.backstop": "dimming", "time.step": "30min", "feeder.transformer_kva": 63}
    table = gridnudge.compare(STREET, out=tmp_path, overrides=changes, in_process=True)
    acted_h = table["curtailed_h"]
    assert acted_h["top-down"] == 0
    less = 1 - acted_h["perturbed"] / acted_h["dimming"]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert f"{less:.0%} less often than dimming alone" in page
    listed = pd.read_csv(tmp_path / "overloads.csv").query("strategy == 'top-down'")
    broken = Run(tmp_path / "top-down").violations.query("kind == 'transformer'")
    unit = listed.set_index("element").loc["transformer.street"]
    assert unit["violation_h"] == len(broken) / 2
    assert unit["max_loading"] == pytest.approx(broken["value"].max() / 63)
