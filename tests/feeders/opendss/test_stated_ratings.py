"""A default is never taken as data, nor data as a default."""

import numpy as np
import pytest

from feeders.model.coils import Coils
from feeders.model.limits import read_limits
from feeders.model.network import slot_flows
from feeders.model.storage import read_record
from feeders.opendss.engine import new_engine
from feeders.power_flow import PowerFlow
from feeders.prepare import FeederSpec, prepare_feeder

MODEL = """
New Circuit.c basekv=12.47 bus1=a
New Linecode.plain r1=0.1
New Linecode.stated r1=0.1 norma=400
New Linecode.seasons r1=0.1 seasons=3 ratings=[150 170 130]
New WireData.w rac=0.1 diam=0.02 gmrac=0.007 normamps=400 emergamps=600
New WireData.neutral rac=0.1 diam=0.02 gmrac=0.007
New LineGeometry.g nconds=2 nphases=1 cond=1 wire=w x=0 h=10 units=m
~ cond=2 wire=neutral x=0 h=8 reduce=y
New XYCurve.summer npts=4 xarray=[0 3999 4000 8760] yarray=[0 0 1 1]
New Line.default bus1=a bus2=b linecode=plain
New Line.by_code bus1=a bus2=b linecode=stated
New Line.by_like like=by_code bus1=a bus2=b
New Line.by_wire bus1=a.1 bus2=b.1 geometry=g
New Line.by_batch bus1=a bus2=b
New Line.by_assignment bus1=a bus2=b
New Line.both bus1=a bus2=b normamps=400 emergamps=600
New Line.emergency bus1=a bus2=b emergamps=900
New Line.overwritten bus1=a bus2=b normamps=200 linecode=plain
New Line.seasonal bus1=a bus2=b linecode=seasons
New Transformer.nameplate buses=[b c] kvs=[12.47 0.48] kvas=[100 100]
New Transformer.derated buses=[b d] kvs=[12.47 0.48] kvas=[100 100] normh=110 emerghkva=140
New Transformer.default buses=[b e] kvs=[12.47 0.48]
BatchEdit Line.^by_b normamps=400
Line.by_assignment.normamps=400
New Load.l bus1=c kv=0.48 kw=10
Set VoltageBases=[12.47 0.48]
CalcV
"""
AT_400 = dict.fromkeys(("by_code", "by_like", "by_wire", "by_batch", "by_assignment", "both"), 400)
NORMAL = AT_400 | {"emergency": 900, "seasonal": 130, "nameplate": 100, "derated": 110}


def ratings(tmp_path, text, **options):
    (tmp_path / "m.dss").write_text(text)
    layout = prepare_feeder(FeederSpec(str(tmp_path / "m.dss"), **options), tmp_path / "out")
    limits = read_limits(tmp_path / "out")
    flows = limits.kind != "voltage"
    names = [name.split(".")[1] for name in limits.element[flows]]
    return dict(zip(names, limits.upper[flows], strict=True)), " ".join(layout.warnings)


def test_only_what_the_script_states_is_a_rating(tmp_path):
    found, warnings = ratings(tmp_path, MODEL)
    assert found == NORMAL
    for name in ("line.overwritten", "line.emergency", "line.seasonal", "transformer.default"):
        assert name in warnings


@pytest.mark.parametrize(
    ("more", "options", "changed"),
    [
        ("", {"rating": "emergency"}, {"by_wire": 600, "both": 600, "derated": 140}),
        (
            "",
            {"season": 2, "transformer_loading": 0.5},
            {"seasonal": 170, "nameplate": 50, "derated": 55},
        ),
        (
            "Set SeasonRating=y SeasonSignal=summer",
            {"hours_of_year": (5000, 5048)},
            {"seasonal": 170},
        ),
    ],
)
def test_emergency_and_seasonal_ratings_and_planning_limits(more, options, changed, tmp_path):
    assert ratings(tmp_path, MODEL + more, **options)[0] == NORMAL | changed


def test_a_saved_circuit_has_the_ratings_of_its_source(tmp_path):
    engine = new_engine()
    keep = ("Circuit", "Linecode.plain", "Linecode.stated", "Line.default", "Line.by_code")
    keep += ("Transformer.nameplate", "Load", "Set", "CalcV")
    engine.Text.Commands(
        "\n".join(line for line in MODEL.splitlines() if line.removeprefix("New ").startswith(keep))
    )
    engine.Text.Commands(f'Solve\nSave Circuit dir="{tmp_path / "saved"}"')
    assert ratings(tmp_path, "Redirect saved/Master.dss")[0] == {"by_code": 400, "nameplate": 100}


@pytest.mark.parametrize(
    ("unit", "load", "loading"),
    [
        ("conns=[delta wye] kvs=[12.47 0.48] kvas=[90 90]", "bus1=b.1 kv=0.277", 1),
        (
            "conns=[delta delta] kvs=[12.47 0.48] kvas=[90 90]",
            "bus1=b.1.2 conn=delta kv=0.48",
            2 / 3,
        ),
        ("conns=[wye wye] kvs=[12.47 0.48] kvas=[90 45]", "bus1=b.2 kv=0.277", 2),
        (
            "phases=1 windings=3 buses=[a.1 b.1.0 b.0.2] kvs=[7.2 .12 .12] kvas=[50 25 25]",
            "bus1=b.1 kv=0.12",
            1.2,
        ),
    ],
)
def test_thirty_kw_on_one_phase_loads_its_own_coil(unit, load, loading, tmp_path):
    text = "New Circuit.c basekv=12.47 bus1=a\n"
    text += f"New Transformer.t buses=[a b] {unit} xhl=1 xht=1 xlt=1\n"
    rating = ratings(tmp_path, f"{text}New Load.l phases=1 {load} kw=30 pf=1")[0]["t"]
    solution = PowerFlow(tmp_path / "out").solve(np.full(6, 5.0), np.zeros(6))
    assert solution.values[-1] / rating == pytest.approx(loading, rel=0.02)
    assert solution.transformer_current_pu == pytest.approx([loading], rel=0.02)
    assert solution.transformer_kva == pytest.approx([30], rel=0.02)


@pytest.mark.parametrize(
    "unit",
    [
        "buses=[a b] conns=[delta wye] kvs=[12.47 0.48]",
        "buses=[a b] conns=[delta wye] kvs=[12.47 0.48] leadlag=lead taps=[1.05 1]",
        "buses=[b a] conns=[wye delta] kvs=[0.48 12.47]",
    ],
)
def test_each_coil_carries_the_current_that_opendss_finds_in_it(unit, tmp_path):
    text = f"New Circuit.c basekv=12.47 bus1=a\nNew Transformer.t {unit} kvas=[90 90] xhl=4\n"
    ratings(tmp_path, text + "New Load.l phases=1 bus1=b.2 kv=0.277 kw=30 pf=0.9")
    flow, coils = PowerFlow(tmp_path / "out"), read_record(tmp_path / "out", Coils)
    state = flow.solve(np.full(len(flow.homes.nominal_kw), 5.0), 0 * flow.homes.nominal_kw).state
    amps = coils.loads(*slot_flows(flow.network, flow.volts, state))[1] * coils.rated_amps
    flow.engine.Transformers.Name("t")
    plain = np.abs(np.array(flow.engine.Transformers.WdgCurrents()).view(complex))
    by_winding = plain.reshape(3, 2, 2)[:, :, 0].T
    assert np.sort(amps.reshape(2, 3)) == pytest.approx(np.sort(by_winding), rel=1e-3, abs=1e-3)
