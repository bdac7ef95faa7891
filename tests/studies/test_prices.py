"""`gridnudge prices`, against a `day-ahead` run and the OpenADR schemas."""

import json
import shutil
from datetime import date, timedelta
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest
import yaml
from house_meters import meter_table
from typer.testing import CliRunner

import gridnudge
from gridnudge.cli import app
from gridnudge.report import prices_page
from gridnudge.studies.prices.prices import publish_prices

ZONE = "Europe/Berlin"
STREET = {
    "time": {"step": "30min", "timezone": ZONE},
    "feeder": {"homes": 4},
    "limits": {"total_kw": 9.0},
    "fleet": [{"kind": "ev"}],
}
HOURS = {date(2021, 3, 28): 23, date(2021, 10, 31): 25}
ELM_ROAD = Path(__file__).parents[2] / "examples/elm-road/scenario.toml"
QUICK = {"time.step": "1h", "fleet.0.count": 2}


@pytest.fixture(scope="module", params=HOURS, ids=str)
def priced(request, tmp_path_factory):
    day = request.param
    folder, _ = publish_prices(STREET, day, tmp_path_factory.mktemp("prices"))
    return day, folder, read_prices(folder)


def read_prices(folder):
    prices = pd.read_csv(folder / "prices.csv")
    return prices.assign(time=pd.to_datetime(prices["time"], utc=True))


def assert_published_by_a_run(prices, scenario, day, out):
    from_that_day = {"time.start": f"{day}T00:00:00", "time.duration": "26h"}
    gridnudge.run(scenario, "day-ahead", out=out, overrides=from_that_day, in_process=True)
    sent = gridnudge.Run(out).signals.set_index(["time", "node"])
    sent = sent.tz_convert("UTC", level="time").loc[prices.set_index(["time", "node"]).index]
    assert prices["price_per_mwh"].to_numpy() == pytest.approx(sent["price_per_mwh"], abs=1e-4)
    assert sent["adder_per_mwh"].abs().max() > 1


def test_they_are_the_prices_of_a_day_ahead_run(priced, tmp_path):
    day, _, prices = priced
    assert list(prices) == ["time", "node", "price_per_mwh"] and len(prices) == 4 * HOURS[day]
    assert_published_by_a_run(prices, STREET, day, tmp_path)


def test_events_hold_the_same_prices_and_fill_the_day(priced):
    day, folder, prices = priced
    events = json.loads((folder / "openadr/events.json").read_text())
    targets = pd.read_csv(folder / "targets.csv")["target"]
    assert [event["targets"] for event in events] == [[target] for target in targets]
    hours = pd.date_range(pd.Timestamp(day, tz=ZONE), periods=HOURS[day], freq="h")
    for node, event in enumerate(events):
        own, periods = (
            prices[prices["node"] == node],
            [i["intervalPeriod"] for i in event["intervals"]],
        )
        assert (
            [pd.Timestamp(period["start"]) for period in periods]
            == list(hours)
            == list(own["time"])
        )
        assert {period["duration"] for period in periods} == {"PT1H"}
        per_kwh = [interval["payloads"][0]["values"][0] for interval in event["intervals"]]
        assert per_kwh == pytest.approx(own["price_per_mwh"] / 1000)


def test_an_independent_client_reads_back_the_same_prices_and_times(priced):
    from openadr3.entities.models import Event

    day, folder, prices = priced
    events = map(Event.from_raw, json.loads((folder / "openadr/events.json").read_text()))
    targets = pd.read_csv(folder / "targets.csv")["target"]
    for event, (node, own) in zip(events, prices.groupby("node"), strict=True):
        intervals = event.resolved_intervals()
        starts, ends = np.array(
            [[t.timestamp() for t in i.interval_period.period] for i in intervals]
        ).T
        midnight = pd.Timestamp(day + timedelta(1), tz=ZONE)
        assert [*starts, ends[-1]] == [time.timestamp() for time in (*own["time"], midnight)]
        assert (starts[1:] == ends[:-1]).all() and event.targets == [targets[node]]
        per_mwh = [1000 * float(interval.payloads[0].values[0]) for interval in intervals]
        assert per_mwh == pytest.approx(own["price_per_mwh"].tolist())


def test_they_validate_as_openadr(priced, data):
    api, payloads = (
        yaml.load((data / "openadr" / name).read_text("utf-8"), yaml.SafeLoader)
        for name in ("openadr3.yaml", "event-interval-payloads.schema.yaml")
    )
    program, events = (
        json.loads((priced[1] / f"openadr/{name}.json").read_text())
        for name in ("program", "events")
    )

    def validator(name):
        schema = {"$ref": f"#/components/schemas/{name}", "components": api["components"]}
        return jsonschema.Draft4Validator(schema)

    validator("programRequest").validate(program)
    for event in events:
        validator("eventRequest").validate(event)
        for interval in event["intervals"]:
            (payload,) = interval["payloads"]
            values = payloads["definitions"][payload["type"]]
            jsonschema.Draft4Validator(values).validate(payload["values"])
    assert not validator("eventRequest").is_valid(events[0] | {"targets": [{"type": "NODE"}]})


def test_homes_of_one_transformer_share_a_price_wherever_they_stand_in_the_model(tmp_path):
    lines = ["Clear", "New Circuit.c basekv=12.47"]
    for name in "ab":
        buses = f"buses=[sourcebus.1 {name}.1]"
        lines.append(f"New Transformer.{name} phases=1 {buses} kvs=[7.2 0.24] kvas=[15 15]")
    lines += [f"New Load.h{n} phases=1 bus1={bus}.1 kv=0.24 kw=5" for n, bus in enumerate("abab")]
    (model := tmp_path / "model.dss").write_text(
        "\n".join([*lines, "Set VoltageBases=[12.47 0.41569]", "CalcVoltageBases"])
    )
    feeder = {"model": str(model), "price_zones": "transformers"}
    scenario = STREET | {"feeder": feeder, "fleet": [{"kind": "battery"}]}  # cars get no adder
    folder, made = publish_prices(scenario, date(2021, 1, 5), tmp_path / "prices")
    node = pd.read_csv(folder / "targets.csv", index_col="load")["node"]
    assert node["h0"] == node["h2"] != node["h1"] == node["h3"]
    assert made["nodes"] == 2 and "habits" not in str(made["caveats"])
    sharded = scenario | {"federation": {"fleet_shards": 2}}
    assert_published_by_a_run(read_prices(folder), sharded, date(2021, 1, 5), tmp_path / "run")


def with_files(folder, until):
    """Meters, sessions and actual prices end at `until`. The day-ahead price goes on."""
    folder.mkdir()
    random = np.random.default_rng(0)
    times = pd.date_range("2021-06-01", "2021-06-14", freq="h", tz=ZONE)
    prices = pd.DataFrame({"time": times, "price (EUR/MWh)": random.uniform(20, 90, len(times))})
    meter = pd.DataFrame({"time": times, "kW": random.uniform(0.3, 1.5, len(times))})
    arrivals = times[times.hour == 18]
    stays = pd.DataFrame({"start": arrivals, "end": arrivals + pd.Timedelta("13h"), "kWh": 15.0})
    stays = pd.concat([stays.assign(charger=name) for name in "abcd"])
    prices.to_csv(folder / "ahead.csv", index=False)
    until = pd.Timestamp(until, tz=ZONE)
    for name, table, column in (
        ("actual", prices, "time"),
        ("meter", meter, "time"),
        ("stays", stays, "end"),
    ):
        table[table[column] < until].to_csv(folder / f"{name}.csv", index=False)
    return STREET | {
        "prices": {"actual": str(folder / "actual.csv"), "forecast": str(folder / "ahead.csv")},
        "demand": {"files": str(folder / "meter.csv")},
        "fleet": [{"kind": "ev", "sessions": str(folder / "stays.csv")}],
    }


def test_only_the_wholesale_price_need_reach_into_the_day(tmp_path):
    day, so_far = date(2021, 6, 10), with_files(tmp_path / "so-far", "2021-06-09 16:00")
    folder, made = publish_prices(so_far, day, tmp_path / "prices")
    assert (made["readings_until"], made["currency"]) == ("2021-06-09T16:00:00+02:00", "EUR")
    whole = with_files(tmp_path / "whole", "2021-06-14")
    assert_published_by_a_run(read_prices(folder), whole, day, tmp_path / "run")
    with pytest.raises(gridnudge.InputError, match="the prices need at least"):
        publish_prices(so_far, date(2021, 6, 11), tmp_path / "too-soon")
    assert not (tmp_path / "too-soon").exists()


def test_check_reads_the_files_as_prices_does_when_given_the_day(tmp_path):
    with_files(tmp_path / "so-far", "2021-06-09 16:00")
    scenario = tmp_path / "so-far" / "street.toml"
    scenario.write_text(
        f'time = {{start = "2021-06-10", step = "30min", timezone = "{ZONE}"}}\n'
        'prices = {actual = "actual.csv", forecast = "ahead.csv"}\n'
        'demand = {files = "meter.csv"}\n'
        'fleet = [{kind = "ev", count = 4, sessions = "stays.csv"}]\n'
    )

    def check(*words):
        return CliRunner().invoke(app, ["check", str(scenario), *words])

    assert isinstance(check().exception, gridnudge.InputError)  # a run needs the day's own data
    assert "readings until 2021-06-09T16:00:00+02:00" in check("--day", "2021-06-10").output
    assert "the prices need at least" in str(check("--day", "2021-06-11").exception)
    found = json.loads(check("--day", "2021-06-10", "--json").stdout)
    _, made = publish_prices(scenario, date(2021, 6, 10), tmp_path / "prices")
    assert found["notes"] == made["notes"] and set(found["caveats"]) < set(made["caveats"])


def test_the_command_warns_of_synthetic_data_and_keeps_what_is_there(tmp_path):
    words = ["prices", "street-ev", "--day", "2021-01-05", "--out", str(tmp_path)]
    words += ["--set", "feeder.homes=3", "--set", "time.step=1h", "--by-transformer"]
    said = CliRunner().invoke(app, words).output
    assert "Synthetic inputs" in said and "time.drain" not in said
    assert "for each of 1 node" in said and "cannot take turns" in said and "Likeliest at" in said
    refused = CliRunner().invoke(app, [*words, "--program-id", "a b"]).exception
    assert "not an OpenADR ID" in str(refused) and "--overwrite" in str(refused)


def with_house_meters(file, table):
    table.to_csv(file, index=False)
    demand = {"files": str(file), "column": "h*", "unit": "kW"}
    return STREET | {"demand": demand, "metering": {"reads": "house"}}


def test_house_meters_alone_suffice_and_later_readings_change_nothing(tmp_path):
    day, table = date(2021, 6, 10), meter_table(4, "2021-05-20", "2021-06-14", ZONE)
    due = pd.Timestamp("2021-06-09 16:00", tz=ZONE)
    table.loc[(table["time"] - due).abs() <= pd.Timedelta("1h"), "h0"] = 7.5  # a charge under way
    # These drivers charge on arrival, so it takes batteries to give the adders something to steer.
    fleet = {"fleet": [{"kind": "ev"}, {"kind": "battery"}]}
    so_far = with_house_meters(tmp_path / "so-far.csv", table[table["time"] < due]) | fleet
    folder, made = publish_prices(so_far | {"metering": None}, day, tmp_path / "prices")
    assert "were found in 20.7 days of house meters, at 4 of 4 chargers" in str(made["caveats"])
    assert "sessions" not in made["synthetic"]
    whole = with_house_meters(tmp_path / "whole.csv", table) | fleet
    with pytest.warns(gridnudge.InputWarning, match="hold charging"):
        assert_published_by_a_run(read_prices(folder), whole, day, tmp_path / "run")
    table.loc[table["time"] >= due, ["h0", "h1"]] = 7.5
    faulty = with_house_meters(tmp_path / "faulty.csv", table.drop(index=range(996, 1004)))
    later, _ = publish_prices(faulty | fleet, day, tmp_path / "later")
    assert (later / "prices.csv").read_text() == (folder / "prices.csv").read_text()


def test_meters_that_show_no_charging_are_not_passed_over_in_silence(tmp_path):
    table = meter_table(4, "2021-06-01", "2021-06-10", ZONE, with_cars=False)
    scenario = with_house_meters(tmp_path / "meters.csv", table)
    _, made = publish_prices(scenario, date(2021, 6, 10), tmp_path / "prices")
    assert "only 0 of its 4 chargers" in str(made["caveats"]) and "sessions" in made["synthetic"]


@pytest.mark.parametrize("priced", list(HOURS)[1:], indirect=True, ids=str)
def test_the_next_day_is_made_with_these_prices_in_force_and_no_other_day_is(priced, tmp_path):
    day, folder, _ = priced
    with pytest.raises(gridnudge.InputError, match=f"its prices are for {day}"):
        publish_prices(STREET, day + timedelta(2), tmp_path / "late", previous=folder)
    cheap_evening = shutil.copytree(folder, tmp_path / "cheap")
    prices = pd.read_parquet(folder / "prices.parquet")
    prices.loc[prices["time"].dt.hour >= 19, "price_per_mwh"] -= 30
    prices.to_parquet(cheap_evening / "prices.parquet")
    night_per_mwh = []
    for name, previous in (("as-sent", folder), ("other", cheap_evening)):
        out, _ = publish_prices(STREET, day + timedelta(1), tmp_path / name, previous=previous)
        night = read_prices(out).query("time.dt.hour < 4")
        night_per_mwh.append(night["price_per_mwh"].mean())
    assert night_per_mwh[1] < night_per_mwh[0] - 1  # or every car would charge in that evening


def test_the_function_returns_the_prices_and_says_whose_data_they_may_not_be(tmp_path):
    with pytest.raises(gridnudge.InputError, match="is not a day"):
        gridnudge.prices(ELM_ROAD, day="01/14/2025")
    with pytest.warns(gridnudge.InputWarning) as warned:
        table = gridnudge.prices(ELM_ROAD, day="2025-01-14", out=tmp_path, overrides=QUICK)
    assert table["price_per_mwh"].to_numpy() == pytest.approx(
        read_prices(tmp_path)["price_per_mwh"]
    )
    dealt, short = sorted(str(each.message) for each in warned)
    assert "6 meters dealt to 24 homes in turn" in dealt and "rests on 3 days, not 7" in short
    said = str(table.attrs["caveats"])
    assert "another home's sessions" in said and "vary as in the last 3 days" in said


def test_a_mistyped_day_is_told_the_files_real_spans_and_a_fix_that_applies():
    with pytest.raises(gridnudge.InputError) as refused:
        gridnudge.prices(ELM_ROAD, day="2024-01-14")
    assert "readings run from 2025-01-11 00:00 to 2025-01-17 00:00" in str(refused.value)
    assert "prices.csv" in str(refused.value) and "time.start" not in str(refused.value)


def test_few_chargers_in_use_are_a_warning(tmp_path):
    table = meter_table(4, "2021-06-01", "2021-06-10", ZONE)
    table[["h2", "h3"]] = 0.5
    scenario = with_house_meters(tmp_path / "meters.csv", table)
    _, made = publish_prices(scenario, date(2021, 6, 10), tmp_path / "prices")
    assert made["found_in_meters"] and "only 2 of 4 chargers" in str(made["warnings"])


def test_the_page_draws_every_hour_once_and_says_when_there_is_no_adder(priced):
    day, folder, _ = priced
    made = json.loads((folder / "prices.json").read_text())
    sections = prices_page.lay_out(folder, made).sections
    for chart in (*sections[0].charts, *sections[1].charts):
        assert all((np.diff(trace["x"]) > 0).all() for trace in chart.figure["data"])
    assert ("UTC+0" in str(prices_page.risk_table(made).rows)) == (HOURS[day] == 25)
    assert "just the wholesale price" in prices_page.answer(made | {"largest_adder_per_mwh": 0})


def test_a_few_faulty_meters_neither_stop_the_prices_nor_cut_the_others_history(tmp_path):
    day, table = date(2021, 6, 10), meter_table(4, "2021-05-31", "2021-06-14", ZONE)
    table.loc[table["time"].between("2021-06-09 13:00+02:00", "2021-06-09 20:00+02:00"), "h1"] = (
        None
    )
    scenario = with_house_meters(tmp_path / "whole.csv", table)
    folder, made = publish_prices(scenario, day, tmp_path / "prices")
    assert "1 of 4 meters had no past readings for 3.0 h" in str(made["warnings"])
    assert "vary as in the last 7 days" in str(made["caveats"])
    so_far = table[table["time"] < "2021-06-09 16:00+02:00"]
    early, _ = publish_prices(
        with_house_meters(tmp_path / "so-far.csv", so_far), day, tmp_path / "e"
    )
    assert (early / "prices.csv").read_text() == (folder / "prices.csv").read_text()
    with pytest.warns(gridnudge.InputWarning):
        assert_published_by_a_run(read_prices(folder), scenario, day, tmp_path / "run")
