"""Solar roofs, home batteries and water heaters, from the scenario to the run's tables."""

import numpy as np
import pandas as pd
import pytest

import gridnudge
from dso_controller.blocks import Blocks
from federates.folder import Folder
from federates.public_knowledge import PublicKnowledge
from federates.strategies import STRATEGIES
from gridnudge import InputError, Run
from gridnudge.inputs import load_inputs
from gridnudge.runs.prepare import prepare_run
from gridnudge.runs.study import open_study
from gridnudge.scenario import resolve

STREET = {
    "time": {"start": "2021-06-14T00:00:00", "duration": "1d", "step": "1h"},
    "feeder": {"homes": 4},
    "limits": {"total_kw": 9.0},
    "solar": {"share": 0.5},
    "fleet": [{"kind": "battery", "share": 0.5}, {"kind": "water_heater", "share": 0.5}],
}
EVENING = {"time.start": "2021-06-14T16:00:00", "time.duration": "6h", "fleet.1.thermostat_c": 48}


def inputs(**changes):
    return load_inputs(resolve(STREET, {k.replace("__", "."): v for k, v in changes.items()}), 4)


def test_a_level_roof_yields_the_irradiance_less_its_losses():
    level = inputs(solar__tilt=0)
    sun, air_c = level.weather.irradiance_w_per_m2, level.weather.outdoor_c
    by_hand_kw = 5 * sun / 1000 * (1 - 0.0037 * (air_c + sun / 31.84 - 25)) * 0.86 * 0.96
    assert level.solar.kw[level.demand.past_steps :] == pytest.approx(by_hand_kw, abs=0.02)


def test_a_roof_peaks_when_it_faces_the_sun_and_demand_does_not_scale_it():
    east, west = (inputs(solar__azimuth=a).solar.kw[-24:].argmax() for a in (90, 270))
    assert east < 11.5 < west
    assert (inputs(demand__scale=2).solar.kw == inputs().solar.kw).all()


@pytest.mark.parametrize("placement", ["spread", "random"])
def test_batteries_stand_under_roofs(placement):
    placed = inputs(solar__placement=placement, fleet__0__placement=placement)
    assert set(placed.devices.query("kind == 'battery'")["home"]) == set(placed.solar.homes)


def test_a_weather_file_needs_its_site_and_the_week_before(tmp_path):
    from pvlib.location import Location

    times = pd.date_range("2021-06-06", "2021-06-17", freq="h", tz="UTC")
    ghi = Location(-34, 151).get_clearsky(times + pd.Timedelta("30min"), "haurwitz")["ghi"]
    table = pd.DataFrame({"time": times, "temperature (C)": 12.0, "ghi": ghi.to_numpy()})
    table.to_csv(file := tmp_path / "weather.csv", index=False)
    sydney = {"weather__file": str(file), "solar__latitude": -34, "solar__longitude": 151}
    north, south = (inputs(**sydney, solar__azimuth=a).solar.kw for a in (None, 180))
    assert north.sum() > 3 * south.sum() > 0
    for changes, cause in [
        ({"weather__file": str(file)}, "needs the site"),
        (sydney | {"solar__longitude": -151}, "falls in this site's night"),
        (sydney | {"time__start": "2021-06-08T00:00:00"}, "needs 7d of weather before"),
    ]:
        with pytest.raises(InputError, match=cause):
            inputs(**changes)


def test_the_dso_reads_the_net_and_its_forecast_follows_the_weather(tmp_path):
    def forecast_kw(name, changes):
        with open_study(resolve(STREET, changes)) as study:
            prepare_run(study, "perturbed", tmp_path / name)
        known = PublicKnowledge(Folder(tmp_path / name / "inputs/dso"))
        return known.forecast().predict(0, Blocks.every_step(24)), study.inputs.solar

    bare_kw, _ = forecast_kw("bare", {"solar": None})
    exact_kw, solar = forecast_kw("exact", {"solar.forecast_error": 0})
    bare_kw[solar.homes] -= solar.kw[-48:-24]
    assert exact_kw == pytest.approx(bare_kw, abs=1e-4)
    assert np.abs(forecast_kw("wrong", {})[0] - exact_kw).max() > 0.05
    past = Folder(tmp_path / "exact/inputs/dso").read_table("past_demand")
    assert (past["profiles_kw"].min(axis=0) < -1).sum() == len(solar.homes) == 2


def test_roofs_change_the_kw_and_not_the_kvar(tmp_path):
    from federates.adapters.fleet import PlainMeters
    from federates.steps.dso import DsoStep
    from federates.steps.fleet import FleetStep

    def noon_kva(name, changes):
        with open_study(resolve(STREET, changes)) as study:
            prepare_run(study, "no-devices", tmp_path / name)
        fleet, dso = (Folder(tmp_path / name / "inputs" / role) for role in ("fleet", "dso"))
        powers = FleetStep(fleet).step(DsoStep(dso).publish(12))
        return np.array(PlainMeters(fleet).values(powers)[:4]), study.inputs.solar

    (bare, _), (roofed, solar) = noon_kva("bare", {"solar": None}), noon_kva("roofed", {})
    bare[solar.homes] -= solar.kw[-48 + 12]
    assert roofed == pytest.approx(bare, abs=1e-5) and (bare.imag > 0).all()


@pytest.mark.filterwarnings("ignore::gridnudge.InputWarning")
def test_exports_are_billed_at_their_own_price_and_a_battery_keeps_more_at_home(tmp_path):
    def ran(name, changes):
        changes |= {"feeder.homes": 1, "limits.total_kw": None, "dso.solver": "fast"}
        gridnudge.run(STREET, "top-down", out=tmp_path / name, overrides=changes, in_process=True)
        run = Run(tmp_path / name)
        return run, run.steps["base_kw"] + run.steps["flexible_kw"]

    (run, kwh), (_, netted_kwh) = ran("own", {"prices.export": 5}), ran("netted", {})
    by_hand = kwh.clip(0) @ run.steps["price_per_mwh"] + 5 * kwh.clip(upper=0).sum()
    assert run.homes["bill_plain"].item() == pytest.approx(by_hand / 1000)
    assert 0 > kwh.clip(upper=0).sum() > netted_kwh.clip(upper=0).sum() + 1
    (warning,) = run.description["warnings"]
    assert "may add overload" in warning


@pytest.mark.parametrize(
    ("strategy", "changes"),
    [
        *((name, {}) for name in STRATEGIES if name != "no-devices"),
        ("perturbed", {"metering": {"reads": "house"}}),
        ("perturbed", {"dso.estimator": "noisy-truth"}),
        ("perturbed", {"dso.solver": "fast"}),
        ("perturbed", {"dso.solver": "milp", "time.horizon": "3h", **EVENING}),
    ],
)
def test_every_strategy_runs_them_and_keeps_the_water_hot(strategy, changes, tmp_path):
    changes = {"tariff": {"price_per_mwh": 300}} | changes
    table = gridnudge.run(STREET, strategy, out=tmp_path, overrides=changes, in_process=True)
    assert table["discomfort_kh"].item() == 0
    assert Run(tmp_path).steps["flexible_kw"].abs().max() > 0.5


@pytest.mark.parametrize(
    ("strategy", "changes"),
    [
        *((name, {}) for name in ("uncontrolled", "direct", "perturbed", "hindsight", "envelopes")),
        ("perturbed", {"dso.solver": "milp", "time.horizon": "2h", "time.duration": "4h"}),
    ],
)
def test_a_barely_hot_tank_lasts_the_evening(strategy, changes, tmp_path):
    changes = EVENING | changes
    table = gridnudge.run(STREET, strategy, out=tmp_path, overrides=changes, in_process=True)
    assert table["discomfort_kh"].item() == 0
    assert Run(tmp_path).steps["flexible_kw"].abs().max() > 0.1


def test_day_ahead_prices_keep_batteries_from_all_moving_at_once(tmp_path):
    changes = {"fleet.0.share": 1, "limits.total_kw": 12}
    plain, steered = (
        gridnudge.run(STREET, name, out=tmp_path / name, overrides=changes, in_process=True).iloc[0]
        for name in ("top-down", "day-ahead")
    )
    assert steered["overload_kwh"] < plain["overload_kwh"] / 2 and steered["discomfort_kh"] == 0


def test_hindsight_knows_the_hot_water_and_fills_a_limit_exactly(tmp_path):
    tanks = {"fleet": [{"kind": "water_heater", "thermostat_c": 46}], "limits.total_kw": 6}
    plain, best = (
        gridnudge.run(STREET, name, out=tmp_path / name, overrides=tanks, in_process=True).iloc[0]
        for name in ("top-down", "hindsight")
    )
    assert plain["overload_kwh"] > 1 and best["overload_kwh"] == best["discomfort_kh"] == 0


@pytest.mark.parametrize("strategy", ["perturbed", "day-ahead"])
def test_prices_draw_demand_into_the_hours_of_overvoltage(strategy, tmp_path):
    times = pd.date_range("2021-06-13", periods=120, freq="h")
    pd.DataFrame({"time": times, "price": 40}).to_csv(flat := tmp_path / "flat.csv", index=False)
    changes = {
        **{"feeder.homes": 12, "solar.share": 1, "solar.kw": 8, "signal.resolution_per_mwh": 1},
        **{
            "time.step": "30min",
            "limits": {"voltage_pu": [0.9, 1.03]},
            "prices": {"actual": str(flat), "unit": "USD/MWh"},
        },
    }
    plain, steered = (
        gridnudge.run(STREET, name, out=tmp_path / name, overrides=changes, in_process=True).iloc[0]
        for name in ("top-down", strategy)
    )
    assert plain["min_voltage_pu"] > 0.9 and steered["discomfort_kh"] == 0
    for violation in ("voltage_violation_puh", "transformer_overload_kvah"):
        assert steered[violation] < plain[violation] / 2


def test_shares_of_bills_say_when_homes_are_in_credit(tmp_path):
    sunny = {"solar.kw": 15, "time.duration": "1d"}
    gridnudge.run(STREET, "perturbed", out=tmp_path, overrides=sunny, in_process=True)
    run = gridnudge.Run(tmp_path)
    assert run.summary["homes_in_credit"] == (run.homes["bill_plain"] < 0).sum() == 2
    assert "2 of 4 homes earn more than they pay" in str(run.summary["caveats"])
    assert "of all bills and credits" in (tmp_path / "report.html").read_text(encoding="utf-8")
