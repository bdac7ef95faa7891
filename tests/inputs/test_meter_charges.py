"""Charges in house meters become the fleet's history, and leave the households' demand."""

import numpy as np
import pandas as pd
import pytest
from house_meters import meter_table

from gridnudge import InputError, sweep
from gridnudge.inputs import load_inputs
from gridnudge.scenario import resolve

SPAN = "2021-05-01", "2021-06-14", "UTC"


def scenario_with(folder, table):
    table.to_csv(file := folder / "meters.csv", index=False)
    return {
        "time": {"start": "2021-06-10T00:00:00", "duration": "2d", "step": "30min"},
        "demand": {"files": str(file), "column": "h*", "unit": "kW"},
        "metering": {"reads": "house"},
        "fleet": [{"kind": "ev"}],
    }


def loaded(folder, table, changes=(), homes=4, loads=()):
    scenario = resolve(scenario_with(folder, table), changes)
    return load_inputs(scenario, homes, np.ones(homes) if loads else None, loads)


def home_kw(inputs):
    return inputs.demand.profiles_kw[:, inputs.demand.profile] * inputs.demand.scale


def test_what_leaves_the_households_is_the_fleets_history_and_sessions(tmp_path):
    found = loaded(tmp_path, meter_table(4, *SPAN), {"dso.history": "7d"})
    bare = loaded(tmp_path, meter_table(4, *SPAN, with_cars=False))
    whole = loaded(tmp_path, meter_table(4, *SPAN), {"fleet.0.history": "sessions"})
    charged_kw, left_kw = (home_kw(each) - home_kw(bare) for each in (whole, found))
    assert np.abs(left_kw).sum() < 0.1 * charged_kw.sum()
    for table, steps in ((found.history, slice(336)), (found.sessions, slice(336, 432))):
        assert table["energy_kwh"].sum() / 0.9 == pytest.approx(charged_kw[steps].sum() / 2, 0.12)
    assert "sessions" not in found.synthetic and "in place of synthetic" in found.warnings[0]
    for other in (bare, whole):
        assert "sessions" in other.synthetic and not other.found_in_meters and not other.warnings


@pytest.mark.parametrize(("history", "days"), [("14d", 14), ("120d", 40)])
def test_history_goes_back_as_far_as_asked_and_read(tmp_path, history, days):
    arrival = loaded(tmp_path, meter_table(4, *SPAN), {"dso.history": history}).history["arrival"]
    assert days - 2 < -arrival.min() / 48 <= days


def test_cars_placed_at_random_are_yet_to_come(tmp_path):
    assert not loaded(tmp_path, meter_table(4, *SPAN), {"fleet.0.placement": "random"}).warnings


def test_two_chargers_behind_one_meter_and_a_home_with_none(tmp_path):
    table = meter_table(2, *SPAN)
    both = pd.DataFrame({"time": table["time"], "h": table["h0"] + table["h1"]})
    apart = loaded(tmp_path, table, homes=2)
    shared = loaded(tmp_path, both, homes=3, loads=("meters", "meters", "other"))
    kwh = [inputs.history.query("device < 2")["energy_kwh"].sum() for inputs in (apart, shared)]
    assert kwh[1] == pytest.approx(kwh[0], 0.1)
    assert "The other 1 have no meter" in shared.found_in_meters[0]
    assert "sessions" in shared.synthetic and (shared.history["device"] == 2).any()


def test_asking_for_meters_that_are_not_there_is_refused(tmp_path):
    with pytest.raises(InputError, match="no house meters to search"):
        loaded(tmp_path, meter_table(4, *SPAN), {"fleet.0.history": "meters", "metering": None})


def test_roofs_that_the_meters_show_are_not_taken_off_twice(tmp_path):
    bare = meter_table(4, *SPAN, with_cars=False)
    hours = bare["time"].dt.hour
    table = bare.assign(h2=bare["h2"] - 3.0 * hours.between(10, 14))
    net = loaded(tmp_path, table, {"fleet": []})
    roofed = loaded(tmp_path, table, {"fleet": [], "solar.placement": "meters"})
    assert roofed.solar.homes.tolist() == [2]
    assert home_kw(roofed)[:, 2] - roofed.solar.kw == pytest.approx(home_kw(net)[:, 2], abs=1e-5)
    assert "1 home with a roof export" in loaded(tmp_path, table, {"solar.share": 1}).warnings[0]
    with pytest.raises(InputError, match="no home's meter exports"):
        loaded(tmp_path, bare, {"solar.placement": "meters"})


def test_a_sweep_says_that_its_charges_were_found(tmp_path):
    scenario = scenario_with(tmp_path, meter_table(4, *SPAN))
    small = {"feeder.homes": 4, "time.duration": "6h", "fleet.0.history": "meters"}
    sweep(scenario, strategies=["top-down"], overrides=small, out=tmp_path / "out", workers=1)
    assert "days of house meters" in (tmp_path / "out/report.html").read_text("utf-8")
