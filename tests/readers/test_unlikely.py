import re

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from gridnudge.cli import app

HOURS = pd.date_range("2021-01-13", periods=168, freq="h")
ONE_SPIKE = np.arange(168) == 30


def series(**columns):
    return pd.DataFrame({"Time": HOURS, **columns})


def stays(hours, kwh):
    return pd.DataFrame(
        {"Start": HOURS[:1], "End": HOURS[0] + pd.Timedelta(hours=hours), "kWh": kwh}
    )


@pytest.mark.parametrize(
    ("key", "table", "said"),
    [
        ("demand.files", series(kW=np.where(ONE_SPIKE, 12_000, 1)), 'line 32, "kW": 12,000 kW'),
        ("demand.files", series(kW=60), 'line 2, "kW": 60 kW is typical'),
        ("demand.files", series(W=0.8), 'line 2, "W": 0.0008 kW is typical'),
        ("prices.actual", series(**{"$/MWh": 30_000}), r'line 2, "\$/MWh": 30,000 USD/MWh'),
        ("prices.actual", series(**{"GBP/kWh": 15}), "line 2, .*15,000 GBP/MWh is typical"),
        ("prices.actual", series(**{"EUR/MWh": 0.12}), "line 2, .*0.12 EUR/MWh is typical"),
        ("fleet.sessions", stays(720, 10), 'line 2, "End": 720 h is beyond a stay'),
        ("fleet.sessions", stays(10, 900), 'line 2, "kWh": 900 kWh is beyond a session'),
        ("fleet.sessions", stays(0.2, 110), 'line 2, "kWh": 440 kW over the stay'),
        ("weather.file", series(**{"Temp (C)": 55, "GHI": 0}), "line 2, .*55 °C is typical"),
    ],
)
def test_an_unlikely_value_is_named_with_its_file_line_and_column(load, key, table, said):
    (warning,) = load(key, table).warnings
    assert re.search(f"data, {said}", warning)


@pytest.mark.parametrize(
    ("key", "table"),
    [
        ("demand.files", series(kW=np.where(ONE_SPIKE, 40, np.arange(168) % 2))),
        ("prices.actual", series(**{"AUD/MWh": np.where(ONE_SPIKE, 17_500, -40)})),
        ("prices.actual", series(**{"HUF/MWh": 45_000})),
        ("fleet.sessions", stays(60, 90)),
    ],
)
def test_a_real_extreme_is_not(load, key, table):
    assert load(key, table).warnings == ()


def test_a_fault_in_a_thousand_meters_is_said_briefly(load):
    table = series(**{f"home {n} (kW)": 500.0 for n in range(1000)})
    assert load("demand.files", table).warnings[10:] == ("990 more like these.",)


def test_check_does_not_say_that_all_is_well(tmp_path):
    series(kW=12_000).to_csv(tmp_path / "meter.csv", index=False)
    keys = [f"--set=demand.files={tmp_path / 'meter.csv'}", "--set=time.start=2021-01-13"]
    said = CliRunner().invoke(app, ["check", *keys]).stdout
    assert "meter.csv, line 2" in said and "No problems found" not in said
