"""Chargers' settings, from a scenario through to a run."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridnudge
from gridnudge.inputs import load_inputs
from gridnudge.scenario import resolve

pytestmark = pytest.mark.filterwarnings("ignore::gridnudge.InputWarning")

SETTINGS = {
    "modes": ["economy", "window", "limit", "modulating", "timer", "immediate"],
    "ready_by": ["05:30", "07:00"],
    "ties": ["earliest", "latest", "latest", "earliest", "latest"],
    "timer": "00:30",
    "threshold_per_mwh": 29,
    "override_share": 0.2,
    "car_kw": [3.5, 7, 11, 5, 7],
    "taper": [True, 0, 0.5, False, 0],
}


def street(**group):
    return {
        "time": {"duration": "2d", "drain": "1d", "step": "30min"},
        "feeder": {"homes": 12},
        "limits": {"total_kw": 18, "enforce": ["total"]},
        "fleet": [{"kind": "ev", **group}],
        "tariff": {"price_per_mwh": 300, "max_delay": "30min"},
        "metering": {"reads": "house", "interval": "30min"},
        "dso": {"history": "3d"},
    }


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    also = ["hindsight", "day-ahead", "tou-delayed"]
    out = tmp_path_factory.mktemp("mix")
    return gridnudge.compare(street(**SETTINGS), also=also, out=out, in_process=True)


def test_no_strategy_leaves_energy_unmet_or_draws_more_than_a_car_takes(compared):
    assert (compared["unmet_energy_kwh"] == 0).all()
    most_kw = np.minimum(np.resize(SETTINGS["car_kw"], 12), 7)
    for folder in compared["folder"]:
        drawn = gridnudge.Run(folder).devices
        assert (drawn["kw"] <= most_kw[drawn["device"]] + 1e-6).all()


@pytest.mark.parametrize("strategy", ["direct", "hindsight"])
def test_commands_move_only_what_listens_to_prices_and_finish_it_in_time(compared, strategy):
    def kw_of(name):
        run = gridnudge.Run(compared.loc[name, "folder"])
        table = run.devices.pivot(index="time", columns="device", values="kw")
        return table.reindex(index=run.steps["time"], columns=range(12)).fillna(0).to_numpy()

    plain, commanded, at_once = map(kw_of, ("top-down", strategy, "uncontrolled"))
    inputs, moved = load_inputs(resolve(street(**SETTINGS)), 12), 0
    for session in inputs.sessions.itertuples():
        stay = slice(session.arrival, session.departure), session.device
        late = slice(session.ready, session.departure), session.device
        if session.overridden or inputs.devices["mode"][session.device] in ("timer", "immediate"):
            assert commanded[stay] == pytest.approx(plain[stay])
        else:
            moved += not np.allclose(commanded[stay], plain[stay])
        assert commanded[late].sum() == pytest.approx(at_once[late].sum(), abs=1e-6)
    assert moved and inputs.sessions["overridden"].any()
    assert compared.loc[strategy, "overload_kwh"] < compared.loc["top-down", "overload_kwh"]


def test_no_setting_reaches_the_dsos_folder(tmp_path):
    """Without a history, whose readings show how chargers behave, the folders are the same."""
    found = []
    for name, group in (("plain", {}), ("set", SETTINGS)):
        gridnudge.write_federation(
            street(**group), out=tmp_path / name, overrides=["dso.history=0d"]
        )
        dso = gridnudge.Run(tmp_path / name).inputs("dso")
        tables = {path.stem: dso.read_table(path.stem) for path in dso.path.glob("*.npz")}
        found.append(tables | {"settings": dso.read_json("settings")})
    np.testing.assert_equal(*found)


@pytest.mark.parametrize(
    ("arrival", "ready_h", "timer_h"),
    [
        ("2021-03-26 18:00", 13, 5),
        ("2021-03-27 18:00", 12, 5),  # the clocks go forward in this night
        ("2021-03-26 04:00", 3, 0),  # within six hours of the timer
        ("2021-03-26 05:00", 2, 18),
        ("2021-03-26 07:00", 20, 16),  # the car leaves before the next 07:00
    ],
)
def test_times_of_day_follow_the_wall_clock(arrival, ready_h, timer_h, tmp_path):
    start = pd.Timestamp(arrival, tz="Europe/Berlin")
    (tmp_path / "s.csv").write_text(f"start,end,kWh\n{start},{start + pd.Timedelta('20h')},5")
    group = {
        "modes": "timer",
        "timer": "23:00",
        "ready_by": "07:00",
        "sessions": tmp_path / "s.csv",
    }
    time = {"start": "2021-03-26", "step": "1h", "timezone": "Europe/Berlin"}
    inputs = load_inputs(resolve({"time": time, "fleet": [{"kind": "ev", **group}]}), 1)
    (session,) = inputs.sessions.itertuples()
    hours = session.ready - session.arrival, session.timer_start - session.arrival
    assert hours == (ready_h, timer_h)


def test_the_share_of_overridden_sessions_is_as_set():
    sessions = load_inputs(resolve(street(override_share=0.15)), 1000).sessions
    assert sessions["overridden"].mean() == pytest.approx(0.15, abs=0.03)


@pytest.mark.parametrize(
    ("group", "key"),
    [
        ({"modes": "limit"}, "threshold_per_mwh"),
        ({"modes": "timer"}, "add timer"),
        ({"modes": "timer", "timer": "07:00", "ready_by": "7:00"}, "ready_by"),
        ({"modes": "windows"}, r"fleet\.0\.modes"),
        ({"ready_by": "25:00"}, r"fleet\.0\.ready_by"),
        ({"timer": 23}, r"fleet\.0\.timer"),
        ({"ties": "first"}, r"fleet\.0\.ties"),
        ({"override_share": 15}, r"fleet\.0\.override_share"),
        ({"car_kw": 0}, r"fleet\.0\.car_kw"),
        ({"car_kw": 11}, "car_kw is above power_kw"),
        ({"taper": 80}, r"fleet\.0\.taper"),
        ({"kind": "v2g", "ready_by": "07:00"}, r"fleet\.0\.ready_by"),
    ],
)
def test_a_wrong_setting_is_refused_by_its_key(group, key):
    with pytest.raises(gridnudge.InputError, match=key):
        resolve(street(**group))


def test_the_kinds_of_charger_share_out_the_energy_and_the_overload(compared):
    folder = Path(compared["folder"].iloc[0]).parent
    chargers = pd.read_csv(folder / "chargers.csv")
    sums = chargers.groupby("strategy").sum(numeric_only=True)
    runs = compared.loc[sums.index]
    assert (sums["chargers"] == 12).all()
    assert sums["energy_kwh"].tolist() == pytest.approx(runs["flexible_energy_kwh"].tolist())
    assert sums["overload_kwh"].tolist() == pytest.approx(runs["overload_kwh"].tolist())
    plain, best = (chargers[chargers["strategy"] == name] for name in ("top-down", "hindsight"))
    left_kwh = plain["overload_kwh"].to_numpy() * (1 - best["relief_overload_kwh"].fillna(0))
    assert left_kwh.sum() == pytest.approx(best["overload_kwh"].sum())
    assert "Relief by kind of charger" in (folder / "report.html").read_text("utf-8")
