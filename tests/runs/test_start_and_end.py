"""A run starts as the street would be found, and its end forces no car to charge early."""

import numpy as np
import pandas as pd
import pytest

import gridnudge

START = pd.Timestamp("2021-01-05")


def kw_by_hour(folder, strategy, stay, cheap_hours, first_price_day=-2, more=None, **group):
    """Run 12 hours of one 7 kW device. `stay` is its start and end in hours, and its kWh."""
    start, end = (START + pd.Timedelta(hours=hours) for hours in stay[:2])
    rows = (
        f"charger,start,end,kWh\nA,{start},{end},{stay[2]}\nB,2021-01-05 09:00,2021-01-05 11:00,7"
    )
    (folder / "s.csv").write_text(rows)
    hours = np.arange(24 * first_price_day, 48)
    prices = {"time": START + pd.to_timedelta(hours, "h")}
    prices["price (USD/MWh)"] = np.where(np.isin(hours % 24, cheap_hours), 20, 50)
    pd.DataFrame(prices).to_csv(folder / "p.csv", index=False)
    group = {"kind": "ev", "count": 1, "power_kw": 7, "efficiency": 1} | group
    scenario = {
        "time": {"start": START.isoformat(), "duration": "12h", "step": "1h"},
        "feeder": {"homes": 3},
        "prices": {"actual": folder / "p.csv"},
        "fleet": [group | {"sessions": folder / "s.csv"}],
    } | (more or {})
    gridnudge.run(scenario, strategy, out=folder / "run", in_process=True)
    run = gridnudge.Run(folder / "run")
    assert run.metrics["unmet_energy_kwh"] == 0
    return {hour: round(kw, 6) for hour, kw in enumerate(run.steps["flexible_kw"]) if kw > 1e-6}


def test_the_case_of_a_car_that_is_charging_at_the_start(data, tmp_path):
    case = data / "cases/plugged-in-at-start/scenario.toml"
    result = gridnudge.run(case, "top-down", out=tmp_path, in_process=True)
    assert result["flexible_energy_kwh"].item() == pytest.approx(35)


@pytest.mark.parametrize(
    ("strategy", "first_price_day", "expected"),
    [
        ("uncontrolled", -2, {}),  # it charged from 20:00 to 23:00
        ("top-down", -2, {3: 7, 4: 7}),  # and this one at 22:00
        ("top-down", 0, {3: 7, 4: 7}),  # the first day's prices stand in for those before it
        ("hindsight", -2, {3: 7, 4: 7}),
    ],
)
def test_a_car_needs_only_what_its_rule_left(strategy, first_price_day, expected, tmp_path):
    assert kw_by_hour(tmp_path, strategy, (-4, 7, 21), [22, 3, 4], first_price_day) == expected


def test_a_car_on_a_tariff_has_been_following_the_tariff(tmp_path):
    night = [{"start": "21:00", "end": "01:00", "price_per_mwh": 150}]
    more = {"tariff": {"price_per_mwh": 300, "periods": night}, "dso": {"history": "0d"}}
    assert kw_by_hour(tmp_path, "tou", (-4, 7, 28), [3, 4], more=more) == {0: 7}


def test_an_appliance_in_mid_cycle_runs_on(tmp_path):
    drawn = kw_by_hour(tmp_path, "top-down", (-1, 9, 21), [23, 0, 5], kind="appliance")
    assert drawn == {0: 7, 1: 7}


@pytest.mark.parametrize("strategy", ["top-down", "hindsight"])
def test_a_stay_that_outlasts_the_run_waits_for_its_cheap_hours(strategy, tmp_path):
    assert kw_by_hour(tmp_path, strategy, (8, 20, 21), [10, 14, 15]) == {10: 7}


def test_after_a_full_drain_every_stay_has_finished(tmp_path):
    time = {"start": START.isoformat(), "duration": "12h", "drain": "12h", "step": "1h"}
    assert kw_by_hour(tmp_path, "top-down", (8, 40, 14), [2, 3, 10], more={"time": time}) == {
        8: 7,
        10: 7,
    }
