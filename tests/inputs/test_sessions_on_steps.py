import numpy as np
import pandas as pd
import pytest

from gridnudge.errors import InputError
from gridnudge.inputs import load_inputs
from gridnudge.scenario import load_scenario, scenario_from_dict


def fleet_from(folder, rows, homes=1, history="28d", **group):
    """Rows of start and end, in hours from the run's start, and kWh. A step stores 1 kWh."""
    table = pd.DataFrame(rows, columns=["start", "end", "kWh"])
    for name in ("start", "end"):
        table[name] = pd.Timestamp("2021-01-04") + pd.to_timedelta(table[name], unit="h")
    table.to_csv(folder / "s.csv", index=False)
    group = {"kind": "ev", "power_kw": 2, "efficiency": 0.5, "sessions": folder / "s.csv", **group}
    tree = {"time": {"step": "1h", "drain": "2h"}, "fleet": [group], "dso": {"history": history}}
    return load_inputs(scenario_from_dict(tree), homes)


def test_each_rule_is_applied_and_counted(tmp_path):
    rows = [(-60, -50, 1), (-9, -5, 2), (-0.5, 2, 1), (2.1, 6.9, 2), (8, 12, 1), (10, 13, 9)]
    rows += [(14, 16, 0), (17.2, 17.9, 1), (20, 19, 1), (47, 60, 5), (61, 62, 1)]
    inputs = fleet_from(tmp_path, rows, history="1d")
    expected = [[0, 2, 1], [3, 6, 2], [8, 10, 1], [10, 13, 3], [47, 60, 5]]
    assert inputs.sessions.to_numpy()[:, 1:].tolist() == expected
    assert inputs.history.to_numpy()[:, 1:].tolist() == [[-9, -5, 2]]
    assert list(inputs.repairs.values()) == [1] * 5 + [6 + 1]  # the last is kWh


def test_weather_counts_as_synthetic_only_where_devices_feel_it():
    for kind, felt in (("ev", False), ("hvac", True)):
        inputs = load_inputs(scenario_from_dict({"fleet": [{"kind": kind}]}), 1)
        assert ("weather" in inputs.synthetic) == felt


def test_a_bidirectional_need_fits_its_battery(tmp_path):
    inputs = fleet_from(tmp_path, [(1, 40, 30)], kind="v2g", battery_kwh=20)
    assert inputs.sessions["energy_kwh"].tolist() == pytest.approx([14])


def test_chargers_are_reused_shifted_by_whole_weeks(tmp_path):
    rows = [(24 * day + 5, 24 * day + 20, 1 + day / 10) for day in range(17)]
    inputs = fleet_from(tmp_path, rows, homes=4)
    assert inputs.sessions.query("arrival == 5")["energy_kwh"].tolist() == [1, 1.7, 2.4, 1]
    assert any("whole weeks" in note for note in inputs.notes)
    assert inputs.repairs == {"devices that copy another's sessions, for want of data": 1}


@pytest.mark.parametrize("seed", range(5))
def test_sessions_never_overlap_and_always_fit(tmp_path, seed):
    rng = np.random.default_rng(seed)
    start = rng.uniform(-100, 60, 80).round(2)
    rows = np.c_[start, start + rng.exponential(0.7 + seed, 80).round(2), rng.uniform(0, 4, 80)]
    inputs = fleet_from(tmp_path, rows, homes=5)
    both = pd.concat([inputs.history, inputs.under_way, inputs.sessions])
    assert len(inputs.sessions) and inputs.sessions["arrival"].is_monotonic_increasing
    assert (both["energy_kwh"] <= both["departure"] - both["arrival"]).all()
    assert not (both.groupby("device")["arrival"].shift(-1) < both["departure"]).any()
    assert inputs.history["departure"].max() <= 0 <= inputs.sessions["arrival"].min()


def test_the_ev_study_gives_its_reference_figures(data):
    inputs = load_inputs(load_scenario(data / "scenarios/paper-ev.toml"), 30)
    charging_kw = np.zeros(inputs.clock.steps)
    for _, arrival, departure, energy_kwh in inputs.sessions.itertuples(index=False):
        departure = min(departure, inputs.clock.steps)
        left_kw = energy_kwh / 0.9 * 12 - 7 * np.arange(departure - arrival)
        charging_kw[arrival:departure] += left_kw.clip(0, 7)
    demand, steps = inputs.demand, inputs.clock.steps
    base_kw = demand.profiles_kw[demand.past_steps :][:steps, demand.profile].sum(axis=1)
    cost = np.average(inputs.prices.actual_per_mwh[:steps], weights=charging_kw)
    assert (len(inputs.sessions), round(charging_kw.sum() / 12, 1)) == (212, 2491.3)
    assert (charging_kw + base_kw - 30).clip(0).sum() / 12 == pytest.approx(498.2, abs=0.05)
    assert cost == pytest.approx(40.63, abs=0.005)


@pytest.mark.parametrize(
    ("name", "synthetic"),
    [
        ("paper-hvac", ()),
        ("oasis-acn", ("demand",)),
        ("entsoe", ("demand", "sessions")),
    ],
)
def test_scenarios_load_as_they_stand(data, name, synthetic):
    scenario = load_scenario(data / f"scenarios/{name}.toml")
    inputs = load_inputs(scenario, scenario.feeder.homes)
    assert (inputs.synthetic, len(inputs.devices)) == (synthetic, scenario.feeder.homes)
    assert len(inputs.prices.actual_per_mwh) == inputs.clock.covered_steps


def test_the_problems_of_all_files_come_at_once(tmp_path):
    for name in ("a.csv", "b.csv"):
        (tmp_path / name).write_text("")
    tree = {"prices": {"actual": tmp_path / "none.csv"}, "demand": {"files": tmp_path / "*.csv"}}
    tree["fleet"] = [{"kind": "ev", "sessions": tmp_path / "gone.csv"}]
    with pytest.raises(InputError) as caught:
        load_inputs(scenario_from_dict(tree), 2)
    places = [problem.where.removeprefix(f"{tmp_path}/") for problem in caught.value.problems]
    assert places == ["prices.actual", "a.csv", "b.csv", "fleet.0.sessions"]


def test_too_large_a_run_is_refused():
    scenario = scenario_from_dict({"time": {"duration": "3000d"}, "fleet": [{"kind": "ev"}]})
    with pytest.raises(InputError, match="device-days"):
        load_inputs(scenario, 200_000)
