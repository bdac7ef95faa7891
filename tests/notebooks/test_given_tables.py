"""DataFrames, Series and Timedeltas stand for files and durations, and give the same results."""

import json
import shutil
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridnudge
from gridnudge import InputError, Run, load_scenario
from gridnudge.plugins import Adders
from gridnudge.runs.study import open_study
from gridnudge.scenario import given_tables, resolve

ELM_ROAD = Path(__file__).parents[2] / "examples/elm-road"
HOURS = pd.date_range("2020-12-31", periods=24 * 8, freq="h", tz="UTC")
PRICES = pd.Series(40.0 + HOURS.hour % 7, HOURS, name="EUR/MWh")
SMALL = {
    "time": {"start": "2021-01-04T12:00", "duration": "1d", "step": "1h"},
    "feeder": {"homes": 3},
    "fleet": [{"kind": "ev"}],
    "dso": {"history": "2d"},
}


def inputs_of(overrides, scenario=SMALL):
    with open_study(resolve(scenario, overrides)) as study:
        return study.inputs


def assert_keeps_its_tables(folder, count=1):
    """The folder has the copies, and nothing in it names the temporary ones."""
    assert len(list(folder.glob("tables/*/*"))) == count
    texts = [file for file in folder.rglob("*") if file.suffix in (".json", ".html", ".csv")]
    assert not [file for file in texts if "gridnudge-tables-" in file.read_text("utf-8")]


def test_tables_give_the_run_that_their_files_give_and_the_folder_can_repeat_it(tmp_path):
    short = {"time.step": "1h", "time.duration": "1d"}
    on_files = load_scenario(ELM_ROAD / "scenario.toml", short)
    tables = {
        "prices.actual": pd.read_csv(ELM_ROAD / "prices.csv", skiprows=1),
        "demand.files": pd.read_csv(ELM_ROAD / "meters.csv", index_col=0, parse_dates=True),
        "fleet.0.sessions": pd.read_csv(ELM_ROAD / "sessions.csv"),
    }

    def metrics(scenario, name, overrides=()):
        out = tmp_path / name
        gridnudge.run(scenario, "top-down", out=out, overrides=overrides, in_process=True)
        return Run(out).metrics

    assert metrics(on_files, "tables", tables) == metrics(on_files, "files")
    assert_keeps_its_tables(tmp_path / "tables", 3)
    stored = Run(tmp_path / "tables").description["scenario"]
    assert Path(stored["prices"]["actual"][0]).is_relative_to(tmp_path / "tables")
    assert metrics(stored, "again") == Run(tmp_path / "files").metrics


@pytest.mark.parametrize(
    "form",
    [
        PRICES,
        PRICES.tz_convert("Asia/Kolkata").tz_convert("America/Denver"),
        PRICES.tz_localize(None),
        PRICES.tz_localize(None).to_period("h"),
        PRICES.set_axis(pd.IntervalIndex.from_arrays(HOURS, HOURS + pd.Timedelta("1h"))),
        PRICES.set_axis((HOURS + pd.Timedelta("1h")).rename("interval end")),
        PRICES.set_axis(HOURS.astype(str)),
        PRICES.iloc[::-1],
        PRICES.astype("Float64"),
        PRICES.astype(object),
        PRICES.astype("category"),
        (PRICES / 10).rename("price (ct/kWh)"),
        PRICES.to_frame(),
        PRICES.rename_axis("time").reset_index().iloc[1:],
        PRICES.rename_axis("time").reset_index().set_index("time", drop=False),
        PRICES.to_frame().set_axis(pd.MultiIndex.from_tuples([("price", "EUR/MWh")]), axis=1),
        [PRICES[:110], PRICES[110:]],
    ],
    ids=range(17),
)
def test_prices_read_the_same_in_any_form(form):
    found = inputs_of({"prices.actual": form}).prices.actual_per_mwh
    assert found[:24] == pytest.approx(PRICES["2021-01-04 12:00":].to_numpy()[:24])


@pytest.mark.parametrize(
    ("key", "table", "said"),
    [
        ("prices.actual", PRICES.rename(None), "prices.unit"),
        ("prices.actual", PRICES.reset_index(drop=True), "time"),
        ("prices.actual", PRICES[:100], "2021-01-04"),
        ("prices.actual", PRICES[:0], "no rows"),
        ("prices.actual", PRICES.astype(object).mask(np.arange(192) == 4, "dear"), "row 5"),
        ("prices.actual", pd.concat([PRICES, PRICES + 1], axis=1), 'two columns named "EUR/MWh"'),
        ("prices.actual", PRICES.astype(complex), "cannot be stored"),
        ("feeder.model", PRICES.to_frame(), "takes no table"),
        ("tariff.file", PRICES, "energyratestructure"),
    ],
    ids=range(9),
)
def test_a_faulty_table_is_refused_and_nothing_is_written(key, table, said, tmp_path):
    with pytest.raises(InputError, match=said):
        gridnudge.run(SMALL, out=tmp_path / "out", overrides={key: table}, in_process=True)
    assert not (tmp_path / "out").exists()


def test_meters_keep_their_names_as_series_as_columns_and_as_a_level_of_the_index():
    meters = {name: pd.Series(kw, HOURS) for name, kw in (("a1", 1.0), ("b2", 2.0), ("c3", 3.0))}
    named = [series.rename(f"{name} (kW)") for name, series in meters.items()]
    for form in (named, pd.concat(named, axis=1), pd.concat(meters).rename("kW")):
        inputs = inputs_of({"demand.files": form})
        demand = inputs.demand
        kw = demand.profiles_kw[-1, demand.profile] * demand.scale
        assert dict(zip(inputs.accounts, kw, strict=True)) == {"a1": 1, "b2": 2, "c3": 3}


def test_weather_a_tariff_and_the_enrolled_can_be_tables():
    accounts = inputs_of({}).accounts
    record = {"label": "flat", "name": "Flat", "energyratestructure": [[{"rate": 0.2}]]}
    record |= {f"energy{days}schedule": [[0] * 24] * 12 for days in ("weekday", "weekend")}
    tables = {
        "weather.file": pd.DataFrame({"temperature (°C)": 3.5, "GHI (W/m2)": 0.0}, HOURS),
        "tariff.file": pd.DataFrame([record]),
        "programme.enrolled": pd.Series([True, False, True], accounts),
    }
    inputs = inputs_of(tables)
    assert inputs.weather.outdoor_c == pytest.approx(3.5)
    assert inputs.tariff_per_mwh == pytest.approx(200)
    assert inputs.enrolled.tolist() == [True, False, True]


def test_a_placement_can_be_a_series_by_load():
    homes = pd.Series({"671": 2, "634a": 3})
    changes = {"feeder": {"model": "ieee13", "placement": homes}}
    inputs = inputs_of({}, SMALL | changes)
    assert len(inputs.accounts) == 5 and len(inputs.input_hashes) == 1


def test_loads_and_accounts_in_an_index_can_be_numbers():
    by_load = {"feeder": {"model": "ieee13", "placement": pd.Series({671: 2, 611: 3})}}
    assert sorted(name[:3] for name in inputs_of({}, SMALL | by_load).accounts) == [
        *["611"] * 3,
        *["671"] * 2,
    ]
    homes = pd.DataFrame({"load": "671", "account": [101, 102, 103]})
    by_account = {"feeder": {"model": "ieee13", "placement": homes}}
    enrolled = pd.Series({103: True, 101: False, 102: True})
    inputs = inputs_of({"programme.enrolled": enrolled}, SMALL | by_account)
    assert inputs.enrolled.tolist() == [False, True, True]


def test_a_series_is_still_a_list_where_a_list_goes():
    changes = {"fleet.0.power_kw": pd.Series([3.0, 7.0]), "programme.enrolled": pd.Series([4, 5])}
    scenario = load_scenario(SMALL, changes)
    assert (scenario.fleet[0].power_kw, scenario.programme.enrolled) == ((3, 7), ("4", "5"))


@pytest.mark.parametrize(
    ("given", "text"),
    [
        (pd.Timedelta("36h"), "36h"),
        (pd.Timedelta(0), "0d"),
        (timedelta(days=2), "2d"),
        (np.timedelta64(90, "m"), "90min"),
        (np.timedelta64(10**9, "ns"), "1s"),
    ],
)
def test_a_timedelta_is_stored_as_a_file_would_have_it(given, text):
    assert load_scenario(SMALL, {"prices.max_gap": given}).prices.max_gap == text


@pytest.mark.parametrize("given", [pd.Timedelta("-1h"), pd.Timedelta("1ms"), pd.NaT])
def test_a_timedelta_is_checked_as_text_is(given):
    with pytest.raises(InputError, match=r"prices\.max_gap"):
        load_scenario(SMALL, {"prices.max_gap": given})


def test_overwriting_removes_the_earlier_tables_and_no_file_of_the_users(tmp_path):
    for prices in (PRICES, PRICES + 1):
        options = {"overrides": {"prices.actual": prices}, "overwrite": True, "in_process": True}
        gridnudge.run(SMALL, "no-devices", out=tmp_path, **options)
        assert_keeps_its_tables(tmp_path)
        assert prices is PRICES or (tmp_path / "tables/mine.txt").exists()
        (tmp_path / "tables/mine.txt").touch()


def test_a_sweep_varies_tables_and_timedeltas_and_resumes_in_another_session(tmp_path):
    vary = {"prices.actual": [PRICES, 2 * PRICES], "time.duration": [pd.Timedelta("1d")]}
    for resumed_runs in (0, 2):
        table = gridnudge.sweep(SMALL, vary, strategies="top-down", out=tmp_path, workers=1)
        assert json.loads((tmp_path / "sweep.json").read_text())["resumed_runs"] == resumed_runs
        shutil.rmtree(given_tables._scratch().name)
        given_tables._scratch.cache_clear()
    cheap, dear = table.query("metric == 'cost_per_mwh'")["mean"]
    assert dear == pytest.approx(2 * cheap) and set(table["time.duration"]) == {"1d"}
    assert all((tmp_path / name).is_file() for name in table["prices.actual"])
    assert_keeps_its_tables(tmp_path, 2)


def test_capacity_and_plan_keep_their_tables(tmp_path):
    changes = {"prices.actual": PRICES}
    shared = {"strategies": ["top-down"], "workers": 1}
    search = {"placements": 1, "max_devices": 1, "overrides": changes}
    gridnudge.capacity(SMALL, out=tmp_path / "capacity", **search, **shared)
    assert_keeps_its_tables(tmp_path / "capacity")
    window = {"start": "2021-01-04T12:00", "set": {"prices.actual": 2 * PRICES}}
    costs = pd.DataFrame({"kind": ["transformer"], "size": [400], "cost": [9000]})
    keys = {"adoption": {2030: 1}, "placements": 1, "windows": [window], "costs": costs}
    gridnudge.plan(SMALL | {"plan": keys}, out=tmp_path / "plan", overrides=changes, **shared)
    assert_keeps_its_tables(tmp_path / "plan", 3)


def test_prices_and_statements_keep_their_tables(tmp_path):
    meters = pd.DataFrame({f"{name} (kW)": 1.0 for name in ("a1", "b2", "c3")}, HOURS)
    street = SMALL | {"prices": {"actual": PRICES}, "demand": {"files": meters}, "programme": {}}
    gridnudge.prices(street, day="2021-01-05", out=tmp_path / "sent")
    assert_keeps_its_tables(tmp_path / "sent", 2)
    bills = gridnudge.settle(street, prices=tmp_path / "sent", out=tmp_path / "bills")
    assert bills["bill_plain"].tolist() == [round(PRICES[:24].sum() / 1000, 2)] * 3
    assert_keeps_its_tables(tmp_path / "bills", 2)


def test_validate_takes_a_mapping_with_a_table_and_a_class(tmp_path):
    class Plain:
        def __init__(self, setup):
            self.zero = Adders.zero(setup.nodes, setup.horizon_steps)

        def adders(self, situation):
            return self.zero

    gridnudge.validate(SMALL | {"prices": {"actual": PRICES}}, strategy=Plain, out=tmp_path)
    assert json.loads((tmp_path / "validation.json").read_text())["strategy"] == "Plain"
    assert_keeps_its_tables(tmp_path)
