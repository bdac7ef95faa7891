"""The DSO's history is what the meters would have read in a run of the days before."""

import numpy as np
import pandas as pd
import pytest

import gridnudge

pytestmark = pytest.mark.filterwarnings("ignore::gridnudge.InputWarning")

CHARGERS = {
    "kind": "ev",
    "modes": ["economy", "window", "limit", "modulating", "timer", "immediate"],
    "ready_by": "07:00",
    "timer": "23:00",
    "threshold_per_mwh": 29,
    "override_share": 0.2,
    "car_kw": [3.5, 7],
    "taper": [0, 0, 0.3],
}
STREET = {
    "time": {"start": "2021-01-14", "duration": "1d", "step": "30min"},
    "feeder": {"homes": 12},
    "fleet": [CHARGERS, {"kind": "v2g", "count": 2}, {"kind": "appliance", "count": 4}],
    "metering": {"reads": "house", "interval": "1h"},
    "dso": {"history": "10d"},
}


def prepared(folder, scenario=STREET, **changes):
    gridnudge.write_federation(scenario, "day-ahead", out=folder, overrides=changes)
    return gridnudge.Run(folder)


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    """Three days before the start and one after it, simulated step by step."""
    out, span = tmp_path_factory.mktemp("earlier"), ["time.start=2021-01-11", "time.duration=4d"]
    gridnudge.run(STREET, "top-down", out=out, overrides=span, in_process=True)
    return gridnudge.Run(out)


def device_kw(run):
    table = run.devices.pivot(index="time", columns="device", values="kw")
    return table.reindex(index=run.steps["time"], columns=range(18)).fillna(0).to_numpy()


def hourly(kw):
    return kw[:144].reshape(72, 2, -1).mean(axis=1)


def test_house_meters_show_the_sum_and_nothing_else(earlier, tmp_path):
    past = prepared(tmp_path).inputs("dso").read_table("past_readings")
    assert set(past) == {"edges", "home_kw", "price_per_mwh"}
    assert past["edges"].tolist() == list(range(-480, 1, 2))
    steps = earlier.steps
    assert past["price_per_mwh"][-144:] == pytest.approx(steps["price_per_mwh"][:144].to_numpy())
    total_kw = hourly((steps["base_kw"] + steps["flexible_kw"]).to_numpy())[:, 0]
    assert past["home_kw"][-72:].sum(axis=1) == pytest.approx(total_kw, abs=1e-3)


def test_device_meters_show_each_device_and_its_plug(earlier, tmp_path):
    run = prepared(tmp_path, **{"metering.reads": "device"})
    past = run.inputs("dso").read_table("past_readings")
    assert past["device_kw"][-72:] == pytest.approx(hourly(device_kw(earlier)), abs=1e-4)
    plugged = np.zeros((400, 18), bool)
    stays = earlier.inputs("fleet").read_table("sessions")
    for device, arrival, departure in zip(
        *map(stays.get, ("device", "arrival", "departure")), strict=True
    ):
        plugged[arrival:departure, device] = True
    assert (past["plugged"][-72:] == plugged[1:144:2]).all()


def test_a_run_goes_on_from_where_its_history_left_off(earlier, tmp_path):
    gridnudge.run(STREET, "top-down", out=tmp_path, in_process=True)
    assert device_kw(gridnudge.Run(tmp_path)) == pytest.approx(device_kw(earlier)[144:], abs=1e-5)


def test_without_a_history_there_are_no_readings(tmp_path):
    past = prepared(tmp_path, **{"dso.history": "0d"}).inputs("dso").read_table("past_readings")
    assert past["edges"].tolist() == [0] and past["home_kw"].shape == (0, 12)


def test_meters_that_hold_the_charges_are_given_as_they_were_read(tmp_path):
    times = pd.date_range("2021-01-05", "2021-01-17", freq="h")
    kw = np.where(times.hour.isin([19, 20]), 7.5, 0.5)
    pd.DataFrame({"time": times, "kW": kw}).to_csv(tmp_path / "m.csv", index=False)
    scenario = STREET | {"feeder": {"homes": 1}, "demand": {"files": tmp_path / "m.csv"}}
    run = prepared(tmp_path / "run", scenario | {"fleet": [{"kind": "ev", "history": "meters"}]})
    home_kw = run.inputs("dso").read_table("past_readings")["home_kw"][:, 0]
    assert np.isnan(home_kw[:24]).all() and home_kw[24:] == pytest.approx(kw[: 9 * 24])


def test_the_cost_shown_is_what_devices_add_to_the_bills_where_exports_pay_less(data, tmp_path):
    case = data / "cases/export-price-ignored/scenario.toml"
    none, plain = (
        gridnudge.run(case, name, out=tmp_path / name, in_process=True).iloc[0]
        for name in ("no-devices", "top-down")
    )
    assert plain["flexible_cost"] == pytest.approx(
        plain["bill_plain"] - none["bill_plain"], abs=1e-5
    )
