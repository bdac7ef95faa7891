import re
from pathlib import Path

import pandas as pd
import pytest
from runs.federation.federations import tiny
from typer.testing import CliRunner

import gridnudge
from gridnudge.cli import app
from gridnudge.report.sweep_page import results_table
from gridnudge.results.metrics import METRICS, Metric
from gridnudge.studies.tables import tidy

SCENARIO = Path(__file__).parents[1] / "released/scenario.toml"
HEADING = "Household energy, kWh"


@pytest.fixture
def toy():
    def household_kwh(tables):
        return tables.steps["base_kw"].sum() * tables.step_h

    shown = {"decimals": 3, "group": "Network", "shown_in": ("sweep", "capacity")}
    METRICS.append(Metric("household_kwh", "Household energy", "kWh", household_kwh, **shown))
    yield
    METRICS.pop()


def test_a_new_metric_is_one_entry(toy, tmp_path):
    options = ["--set=dso.history=2d", "--in-process", "--out", tmp_path]
    said = CliRunner().invoke(app, ["compare", str(SCENARIO), *options])
    run = gridnudge.Run(tmp_path / "no-devices")
    kwh = run.homes["energy_kwh"].sum()
    assert run.summary["metrics"]["household_kwh"] == pytest.approx(kwh)
    compared = pd.read_csv(tmp_path / "comparison.csv")
    assert compared["household_kwh"].tolist() == pytest.approx([kwh] * 5)
    assert re.search(f"{HEADING} +{kwh:.3f}", said.stdout)
    assert HEADING in (tmp_path / "report.html").read_text(encoding="utf-8")

    runs = compared.assign(setting=0, error=None)
    swept = results_table({"keys": [], "seeds": 1, "currency": "USD"}, tidy(runs, [], run.metrics))
    assert (swept.header[-1], swept.rows[0][-1]) == (HEADING, f"{kwh:.3f}")


def test_a_new_metric_reaches_a_capacity_study(toy, tmp_path):
    options = {"placements": 1, "max_devices": 1, "workers": 1, "strategies": ["top-down"]}
    table = gridnudge.capacity(tiny(time={"duration": "4d", "step": "1h"}), out=tmp_path, **options)
    assert table["household_kwh"].item() > 0
    assert HEADING in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_folder_from_before_a_metric_still_draws(tmp_path, request):
    gridnudge.run(tiny(), "top-down", out=tmp_path, in_process=True)
    request.getfixturevalue("toy")
    assert HEADING not in gridnudge.write_report(tmp_path).read_text(encoding="utf-8")


def test_the_manual_explains_every_metric():
    manual = (Path(__file__).parents[2] / "docs/outputs.md").read_text(encoding="utf-8")
    assert [metric.name for metric in METRICS if f"`{metric.name}`" not in manual] == []
