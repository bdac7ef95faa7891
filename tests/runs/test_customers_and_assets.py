"""Where a model's homes are, and how its overloaded assets are reported."""

import numpy as np
import pytest

import gridnudge
from feeders.prepare import FeederSpec, prepare_feeder
from gridnudge.report.overloads import overload_table
from gridnudge.report.strategies import strategy_table
from gridnudge.results.comparison import overloaded_assets

pytestmark = pytest.mark.filterwarnings("ignore::gridnudge.InputWarning")

LANE = """Clear
New Circuit.lane basekv=11 bus1=grid
New Transformer.big buses=[grid a] kvs=[11 0.4] kvas=[500 500] xhl=1 %loadloss=0.1
New Transformer.small buses=[grid b] kvs=[11 0.4] kvas=[10 10] xhl=1 %loadloss=0.1
New Line.cable bus1=a bus2=c r1=0.001 x1=0.001 r0=0.001 x0=0.001 normamps={amps}
{loads}
Set VoltageBases=[11 0.4]
CalcVoltageBases
"""


def model(folder, loads, amps=5000):
    (folder / "m.dss").write_text(LANE.format(loads=loads, amps=amps))
    return str(folder / "m.dss")


def one_day(folder, loads, amps=5000, **keys):
    scenario = {"time": {"duration": "1d", "step": "1h"}}
    scenario["feeder"] = {"model": model(folder, loads, amps), **keys}
    gridnudge.run(scenario, "no-devices", out=folder / "run", in_process=True)
    return gridnudge.Run(folder / "run")


def test_customers_count_however_the_script_states_them(tmp_path):
    loads = """
New Load.plain bus1=c kv=0.4 kw=20
New Load.short bus1=c kv=0.4 kw=21 numc=7
New Load.edited bus1=c kv=0.4 kw=22
Load.edited.NumCust=2
New Load.batch1 bus1=c kv=0.4 kw=23
BatchEdit Load.batch.* numcust=1
New Load.lights bus1=c kv=0.4 kw=24 numcust=0
New Load.away bus1=c kv=0.4 kw=0
New Load.block bus1=c kv=0.4 kw=-50 kvar=0 numcust=9
New Load.pv_1 bus1=c kv=0.4 kw=-5 kvar=0
New Load.farm bus1=c kv=0.4 kw=-200 kvar=0
New Load.listed bus1=c kv=0.4 kw=25 numcust=3
"""
    spec = FeederSpec(model(tmp_path, loads), homes_per_load={"listed": 6}, only_exceptions=True)
    layout = prepare_feeder(spec, tmp_path / "prepared")
    assert list(layout.load_homes.values()) == [4, 7, 2, 1, 0, 1, 9, 0, 0, 6]
    assert (layout.home_nominal_kw > 0).all()


def test_an_exporting_customer_with_a_shape_follows_it_at_its_meter(tmp_path):
    loads = """
New Loadshape.net npts=2 interval=12 mult=[-0.5 1]
New Load.roof bus1=c kv=0.4 kw=-4 kvar=0 daily=net
"""
    steps = one_day(tmp_path, loads).steps
    assert steps["base_kw"].tolist() == [2] * 12 + [-4] * 12
    assert (steps["head_kw"] - steps["loss_kw"]).to_numpy() == pytest.approx(steps["base_kw"], 0.01)


def test_a_load_without_homes_takes_the_day_of_the_models_shapes_unless_it_is_fixed(tmp_path):
    loads = """
New Loadshape.day npts=2 interval=12 mult=[0.2 0.8]
New Load.home bus1=c kv=0.4 kw=5 daily=day
New Load.shop bus1=c kv=0.4 kw=100
New Load.pump bus1=c kv=0.4 kw=30 status=fixed
"""
    steps = one_day(tmp_path, loads, exclude_loads=["shop", "pump"]).steps
    others_kw = steps["head_kw"] - steps["loss_kw"] - steps["base_kw"]
    assert others_kw.to_numpy() == pytest.approx(np.repeat([55, 130], 12), rel=0.005)


@pytest.fixture(scope="module")
def overloaded(tmp_path_factory):
    """A large transformer and a line are just over all day, and a small one far over at 18:00."""
    loads = f"""
New Loadshape.flat npts=2 interval=12 mult=[1 1]
New Loadshape.spike npts=24 interval=1 mult={[0.1] * 18 + [1] + [0.1] * 5}
New Load.town bus1=c kv=0.4 kw=550 pf=1 daily=flat
New Load.barn bus1=b kv=0.4 kw=40 pf=1 daily=spike
"""
    return one_day(tmp_path_factory.mktemp("overloaded"), loads, amps=760)


def test_assets_rank_by_their_overload_over_time(overloaded):
    assets = overloaded_assets([overloaded])
    expected = [24 * 50, 24 * (550 - 760 * 0.4 * 3**0.5), 30]
    assert assets["overload_kvah"].tolist() == pytest.approx(expected, rel=0.2)
    names = [row[0] for row in overload_table(assets, ["no-devices"]).rows[1:]]
    assert names == ["transformer.big", "line.cable", "transformer.small"]


def test_a_transformer_beyond_the_ageing_law_fails_and_is_given_no_hours(overloaded):
    units = overloaded.elements.query("kind == 'transformer'")
    assert units["fails"].tolist() == units["ageing_h"].isna().tolist() == [False, True]
    assert overloaded.metrics["transformer_ageing_h"] is None
    assert overloaded.metrics["failed_transformers"] == 1
    rows = strategy_table([overloaded.summary], {}).rows
    assert ["Worst transformer's life used, h", "fails"] in rows
