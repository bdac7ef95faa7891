"""`gridnudge settle`, against statements worked by hand.

The tariff is 200 a MWh. Enrolled homes get an adder of +100 at 18:00 and -100 at 03:00. Before the
programme every home draws 1 kW, and at 18:00 4 kW on weekdays and 2 kW at weekends. Then:

    mover    1 kW, and 3 kW more at 03:00    weekday credit 0.1 * 3 + 0.1 * 3 = 0.60; weekend 0.40
    usual    its subscription                no credit
    glutton  1 kW, and 6 kW at 18:00         weekday credit -0.20; weekend -0.40
    other    as mover, but not enrolled
"""

import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import gridnudge
from gridnudge.cli import app

pytestmark = pytest.mark.filterwarnings("ignore::gridnudge.InputWarning")

ZONE = "Europe/Berlin"
ENROLLED = {"mover": True, "usual": True, "glutton": True, "other": False, "=twin": False}
SCENARIO = f"""
time = {{ start = 2021-10-29, timezone = "{ZONE}" }}
demand = {{ files = "meters.csv" }}
tariff = {{ price_per_mwh = 200 }}
programme = {{ base = "tariff" }}
"""


def hours_of(day, days=1):
    first, stop = (pd.Timestamp(each, tz=ZONE) for each in (day, day + timedelta(days)))
    return pd.date_range(first, stop, freq="h", inclusive="left")


def write_meters(folder, start, unread=lambda rows: False):
    times = hours_of(start - timedelta(35), 45)
    usual = np.where(times.hour == 18, np.where(times.day_of_week < 5, 4.0, 2.0), 1.0)
    usual[times.date < start - timedelta(28)] = 9  # too early to count
    moved, more = 1 + 3.0 * (times.hour == 3), 1 + 5.0 * (times.hour == 18)
    after = {"mover": moved, "usual": usual, "glutton": more, "other": moved, "=twin": usual}
    rows = pd.concat(
        pd.DataFrame({"time": times, "meter": name, "kWh": np.where(times.date < start, usual, kw)})
        for name, kw in after.items()
    )
    rows = rows.reset_index(drop=True)
    rows[~(unread(rows) | (rows.index < 0))].to_csv(folder / "meters.csv", index=False)
    (folder / "street.toml").write_text(SCENARIO.replace("2021-10-29", str(start)))
    return folder / "street.toml"


def write_prices(folder, day, adder=100, issued_at="2021-01-01T00:00:00+00:00"):
    folder.mkdir(parents=True)
    times = hours_of(day)
    whole = 200.0 + adder * (1 * (times.hour == 18) - (times.hour == 3))
    nodes = [
        pd.DataFrame({"time": times, "node": n, "price_per_mwh": p})
        for n, p in enumerate([200.0, whole])
    ]
    pd.concat(nodes).to_parquet(folder / "prices.parquet")
    enrolled = np.array(list(ENROLLED.values()))
    targets = pd.DataFrame({"account": list(ENROLLED), "node": 1 * enrolled, "enrolled": enrolled})
    targets.to_parquet(folder / "targets.parquet")
    at_risk = {"kind": "transformer", "element": "t", "time": times[times.hour == 18][0], "kw": 4.0}
    targets[["account"]].assign(**at_risk).to_parquet(folder / "expected.parquet")
    about = {"schema_version": 1, "day": str(day), "issued_at": issued_at, "currency": "EUR"}
    about |= {"steps": len(times), "step_s": 3600, "plain_per_mwh": [200] * len(times)}
    about["scenario"] = {"time": {"timezone": ZONE}, "programme": {"base": "tariff"}}
    (folder / "prices.json").write_text(json.dumps(about))
    return folder


def settled(folder, start, days, **options):
    scenario = write_meters(folder, start, **options)
    for later in days:
        write_prices(folder / f"sent/{later}", start + timedelta(later))
    table = gridnudge.settle(scenario, prices=folder / "sent", out=folder / "out")
    rows = table.set_index(["account", "month"])[["kwh", "bill_plain", "reward", "bill"]]
    about = json.loads((folder / "out/settlement.json").read_text())
    return {key: list(row) for key, row in rows.iterrows()}, about


FRIDAY = date(2021, 10, 29)  # the Sunday after it has 25 hours, and the Monday is in November


def test_statements_match_those_worked_by_hand_across_a_long_day_and_a_months_end(tmp_path):
    rows, about = settled(tmp_path, FRIDAY, range(4))
    assert rows["mover", "2021-10"] == [82, 16.40, 1.40, 15.00]
    assert rows["mover", "2021-11"] == [27, 5.40, 0.60, 4.80]
    assert rows["usual", "2021-10"] == [78, 15.60, 0, 15.60]
    assert rows["glutton", "2021-10"] == [88, 17.60, 0, 17.60]
    assert rows["other", "2021-10"] == [82, 16.40, 0, 16.40]
    assert about["warnings"] == [] and "'=twin" in (tmp_path / "out/statements.csv").read_text()


def test_a_short_day_has_23_hours(tmp_path):
    rows, _ = settled(tmp_path, date(2021, 3, 28), [0])
    assert rows["mover", "2021-03"] == [26, 5.20, 0.40, 4.80]


def test_a_missing_day_and_a_gap_are_named_and_cost_nothing(tmp_path):
    def unread(rows):
        evening = rows["time"].between("2021-10-29 17:00+02:00", "2021-10-29 19:00+02:00")
        return evening & (rows["meter"] == "mover")

    rows, about = settled(tmp_path, FRIDAY, [0, 2], unread=unread)
    assert rows["mover", "2021-10"] == [79, 15.80, 0.70, 15.10]  # Friday's night, and Sunday
    assert rows["glutton", "2021-10"] == [88, 17.60, 0, 17.60]
    assert about["missing_days"] == ["2021-10-30"]
    assert "2021-10-30" in str(about["warnings"]) and "mover from" in str(about["warnings"])
    assert (tmp_path / "out/gaps.csv").read_text().splitlines()[1:] == [
        "mover,2021-10-29 17:00:00+02:00,2021-10-29 20:00:00+02:00"
    ]


def test_accounts_without_a_meter_or_a_subscription_are_named(tmp_path):
    def unread(rows):
        is_new = (rows["meter"] == "mover") & (rows["time"] < "2021-10-29 00:00+02:00")
        return is_new | (rows["meter"] == "usual")

    rows, about = settled(tmp_path, FRIDAY, [0], unread=unread)
    assert rows["mover", "2021-10"] == [27, 5.40, 0, 5.40]
    no_meter, no_subscription = about["warnings"]
    assert '"usual"' in no_meter and '"mover"' in no_subscription


def test_a_day_is_settled_on_its_last_issue_in_whatever_order_they_are_named(tmp_path):
    scenario = write_meters(tmp_path, FRIDAY)
    last = write_prices(tmp_path / "a", FRIDAY, 50, "2021-10-28T17:00:00+00:00")
    first = write_prices(tmp_path / "b", FRIDAY, 100, "2021-10-28T14:00:00+00:00")
    words = ["settle", scenario, "--prices", last, first, "--out", tmp_path / "out"]
    said = CliRunner().invoke(app, list(map(str, words))).output
    assert "rewards of 0.30 EUR" in said and "issued 2 times" in said


def test_the_effect_is_the_difference_between_the_groups_with_welchs_interval(tmp_path):
    _, about = settled(tmp_path, FRIDAY, [0])
    effect = about["relief"]["effect"]  # at 18:00, against the 4 kW that was expected of each
    interval = stats.ttest_ind([-3, 0, 2], [-3, 0], equal_var=False).confidence_interval()
    assert effect["kw"] == pytest.approx(-1 / 3 + 1.5)
    assert (effect["low_kw"], effect["high_kw"]) == pytest.approx(tuple(interval))
    asset = pd.read_csv(tmp_path / "out/relief.csv").iloc[0]
    assert (asset["expected_kw"], asset["metered_kw"], asset["enrolled"]) == (20, 16, 3)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"tariff.price_per_mwh": 210}, "not the tariff on which"),
        ({"programme.base": "wholesale"}, "was made with programme.base"),
        ({"programme.start": "2021-11-15"}, "no priced day is in the period"),
        ({"demand.files": None}, "need real meters"),
    ],
)
def test_prices_of_other_terms_are_refused_before_anything_is_written(tmp_path, changes, said):
    scenario, prices = write_meters(tmp_path, FRIDAY), write_prices(tmp_path / "sent", FRIDAY)
    with pytest.raises(gridnudge.InputError, match=said):
        gridnudge.settle(scenario, prices=prices, out=tmp_path / "out", overrides=changes)
    assert not (tmp_path / "out").exists()
