"""Which loads get homes, which meter each home has, and the table that changes both."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from gridnudge.cli import app
from gridnudge.errors import InputError
from gridnudge.runs.study import open_study
from gridnudge.scenario import resolve

MODEL = """
New Circuit.c basekv=12.47 bus1=sub
New Load.neighbour bus1=sub kv=12.47 kw=7000
New Line.l bus1=sub bus2=a length=1 units=km
New Load.works bus1=a kv=12.47 kw=800
New Transformer.t phases=1 windings=3 buses=[a.1 x.1.0 x.0.2] kvs=[7.2 .12 .12] kvas=[50 50 50]
New Transformer.u phases=1 buses=[a.2 y.1] kvs=[7.2 .24] kvas=[50 50]
New Load.cottage_1 bus1=x.1 phases=1 kv=0.12 kw=2
New Load.cottage_2 bus1=x.2 phases=1 kv=0.12 kw=3
New Load.001 bus1=y.1 phases=1 kv=0.24 kw=10
New Load.002 bus1=y.1 phases=1 kv=0.24 kw=10
Set VoltageBases=[12.47 0.416 0.208]
CalcV
"""
USUAL = {"cottage_1": 1, "001": 2, "002": 2}


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "m.dss").write_text(MODEL)
    (tmp_path / "s.toml").write_text('[time]\nduration="1h"\ndrain="0h"\n[feeder]\nmodel="m.dss"')
    return tmp_path / "s.toml"


def studied(scenario, changes):
    with open_study(resolve(scenario, changes)) as study:
        return study


def test_homes_stand_where_customers_are_and_a_fleet_takes_a_share_of_them(scenario):
    study = studied(scenario, {"fleet": [{"kind": "ev", "share": 0.5}]})
    layout, notes = study.layout, " ".join(study.layout.notes)
    assert Counter(layout.home_load) == USUAL
    assert set(zip(layout.home_load, layout.home_transformer, strict=True)) == {
        ("cottage_1", "transformer.t"),
        *((load, "transformer.u") for load in ("001", "002")),
    }
    assert re.search(r"no homes or devices: load.neighbour .*, load.works", notes)
    assert "120 V" not in notes
    assert study.inputs.devices["home"].nunique() == len(study.inputs.devices) == 3
    with pytest.raises(InputError, match="both count and share"):
        resolve({"fleet": [{"kind": "ev", "share": 0.5, "count": 1}]})


@pytest.mark.parametrize(
    ("rows", "changes", "homes"),
    [
        ("works,3", {}, {"works": 3}),
        ("works,3", {"feeder.placement_lists": "exceptions"}, USUAL | {"works": 3}),
        ("001,0", {"feeder.exclude_loads": ["Load.cot*"]}, {"002": 2}),
    ],
)
def test_a_table_lists_every_load_or_only_exceptions(rows, changes, homes, scenario):
    (table := scenario.with_name("t.csv")).write_text(f"load,homes\n{rows}\n")
    layout = studied(scenario, {"feeder.placement": str(table), **changes}).layout
    assert Counter(layout.home_load) == homes


def test_the_written_table_places_the_same_homes_and_is_never_overwritten(scenario):
    table = scenario.with_name("t.csv")
    command = ["placement", str(scenario), "--out", str(table)]
    assert CliRunner().invoke(app, command).exit_code == 0
    assert "load.works,0" in table.read_text()
    assert Counter(studied(scenario, {"feeder.placement": str(table)}).layout.home_load) == USUAL
    assert isinstance(CliRunner().invoke(app, command).exception, InputError)


def test_a_named_meter_is_its_whole_load_and_other_homes_keep_their_own_demand(scenario):
    times = pd.date_range("2021-01-03", periods=72, freq="h", name="time")
    pd.DataFrame({"Load.002": 8.0, "works": 500.0}, times).to_csv(scenario.with_name("m.csv"))
    files = {
        "files": str(scenario.with_name("m.csv")),
        "unit": "kW",
        "column": ["Load.002", "works"],
    }
    study = studied(scenario, {"demand": files})
    demand, named = study.inputs.demand, np.array(study.layout.home_load) == "002"
    kw = demand.profiles_kw[demand.past_steps][demand.profile] * demand.scale
    assert kw[named].tolist() == [4, 4]
    assert set(demand.source[~named]) == {"synthetic"}
    assert any("left out" in warning and "works" in warning for warning in study.warnings)
