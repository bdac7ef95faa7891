"""Models as users bring them: odd, saved elsewhere, or wrong."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

from feeders import prepare
from feeders.errors import FeederError
from feeders.export import export_step
from feeders.model.geometry import read_geometry
from feeders.model.limits import read_limits
from feeders.model.placement import apportion
from feeders.power_flow import PowerFlow
from feeders.prepare import FeederSpec, prepare_feeder, read_layout

HEAD = "New Circuit.c basekv=12.47 bus1=a\nNew Line.ab bus1=a bus2=b length=1\n"
LOAD = "New Load.one bus1=b kv=12.47 kw=100\n"
BASES = "Set VoltageBases=[12.47]\nCalcVoltageBases\n"


def prepare_text(tmp_path, text, **options):
    (tmp_path / "master.dss").write_text(text)
    return prepare_feeder(FeederSpec(str(tmp_path / "master.dss"), **options), tmp_path / "out")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            HEAD + "New Line.x bus1=b bus2=c linecode=none\nNwe Load.x\n",
            r"(?s)dss:3.*compile.*dss:4",
        ),
        (
            HEAD + "Redirect gone.dss\nRedirect master.dss\n",
            r"(?s)gone.dss is not.*includes itself",
        ),
        (HEAD + "New Load.x bus1=b kv=12.47 kw=9e6 vminpu=0 vlowpu=0\n" + BASES, "not converge"),
        (HEAD + LOAD + "MakeBusList\nSetkVBase bus=a kvll=12.47\n", "no voltage bases"),
        (
            HEAD + LOAD + "Set VoltageBases=[115]\nEdit Load.one kv=115 kw=1\nCalcV",
            "no voltage base fits",
        ),
        (HEAD + LOAD + "New Load.lost bus1=z kv=12.47 kw=1\n" + BASES, "load.lost: isolated"),
        (HEAD + LOAD + BASES + "Open Line.ab 1 2\n", "load.one: isolated"),
        (HEAD + LOAD + "New Fuse.f Line.ab\n" + BASES, "fuse.f: open"),
        (HEAD + LOAD + BASES + "New Fault.f bus1=b.1\n", "fault.f: .*fault applied"),
        (HEAD + LOAD + "Edit Vsource.source frequency=50\n" + BASES, "50 Hz.*60 Hz"),
        (HEAD + "Set AllowDuplicates=yes\n" + LOAD * 2 + BASES, "load.one: several elements"),
        (HEAD + BASES, "no loads"),
        ("! nothing\n", "no circuit"),
        (HEAD + LOAD + "New Generator.g bus1=b usermodel=my.dll\n", "program library"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_bad_model_is_told_its_cause_and_leaves_no_folder(tmp_path, text, message):
    with pytest.raises(FeederError, match=message):
        prepare_text(tmp_path, text)
    assert not (tmp_path / "out").exists()


def test_a_crash_of_the_engine_names_the_line_that_it_had_reached(tmp_path, monkeypatch):
    dying = (
        "import os, feeders.build as b, feeders.opendss.compilation as c; run = c._run\n"
        "c._run = lambda e, x: os._exit(139) if 'Load.one' in x.text else run(e, x); b.main()"
    )
    run = subprocess.run
    monkeypatch.setattr(
        prepare.subprocess,
        "run",
        lambda _, **options: run([sys.executable, "-c", dying], **options),
    )
    with pytest.raises(FeederError, match=r"master.dss:3: OpenDSS crashed"):
        prepare_text(tmp_path, HEAD + LOAD + BASES)


def test_a_windows_model_loads_and_its_folder_is_untouched(tmp_path):
    home = tmp_path / "My Feeder"
    (home / "Parts").mkdir(parents=True)
    loads = "! Straße\r\nNew Loadshape.s npts=2 csvfile=SHAPE.csv action=dblsave\r\n" + LOAD
    loads += "New Loadshape.t npts=2 mult=(file=shape.CSV)\r\nNew XYCurve.e npts=2 csvfile=xy.txt"
    (home / "Parts" / "Loads.DSS").write_bytes(loads.encode("cp1252"))
    (home / "Parts" / "shape.csv").write_text("0.123456\n1\n")
    (home / "Parts" / "XY.txt").write_text("0,1\n1,0.9\n")
    (home / "bases.txt").write_text("12.47\n0.48\n")
    (home / "xy.csv").write_text("bus,x,y\nA,1,2\nb,3,5\n")
    master = (
        HEAD
        + "redirect C:\\Users\\me\\parts\\loads.dss\nset voltagebases=(file=Bases.txt)\ncalcv\n"
        "buscoords .\\XY.CSV\nsolve mode=yearly\nsh voltages\nExport Voltages v.csv\nplot profile\n"
        "save circuit dir=copy\nset demandinterval=yes\ndump"
    )
    (home / "Master.dss").write_bytes(master.replace("\n", "\r\n").encode("utf-16"))
    before = sorted(home.rglob("*"))
    layout = prepare_feeder(FeederSpec(str(home / "MASTER.DSS")), tmp_path / "out")

    assert sorted(home.rglob("*")) == before
    assert layout.homes == 20
    assert any("dump, export, plot, save" in note for note in layout.notes)
    assert read_geometry(tmp_path / "out").y.tolist() == [2, 5]
    shutil.rmtree(home)
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    assert PowerFlow(moved).solve(np.ones(20), np.ones(20)).head_kw == pytest.approx(40, abs=0.1)


def test_the_stored_model_holds_no_load_shapes(prepared):
    assert "111.25" not in (prepared("oddities.dss") / "model.dss").read_text()


def test_each_customer_voltage_has_its_own_base_and_neutrals_are_left_out(prepared):
    folder = prepared("oddities.dss")
    limits, nominal_kw = read_limits(folder), read_layout(folder).home_nominal_kw
    values = PowerFlow(folder).solve(nominal_kw, 0 * nominal_kw).values
    assert {"s.1", "s.1.2", "h.1", "h.2.3", "m.1.4", "b.1.2"} <= set(limits.element)
    assert not {"m.4", "line.four.4", "line.beyond.1"} & set(limits.element)
    assert np.abs(values[limits.kind == "voltage"] - 1).max() < 0.06


def test_a_stated_400_amps_is_a_rating_and_the_default_is_not(prepared):
    limits = read_limits(prepared("oddities.dss"))
    assert limits.upper[limits.element == "line.a.1"] == 400
    assert "line" not in read_limits(prepared("13Bus/IEEE13Nodeckt.dss")).kind
    published = read_layout(prepared("13Bus/IEEE13Nodeckt.dss"))
    assert published.unrated_lines == published.lines == 12


def test_the_users_table_ratings_and_scale_are_applied(prepared):
    folder = prepared(
        "ieee13",
        homes_per_load={"675A": 3, "Load.634a": 2},
        load_scale=0.5,
        line_amps={"Line.650632": 700, "6*": 200},
        transformer_ratings_kva={"XFM1": 300},
        source_pu=1.03,
    )
    layout, limits = read_layout(folder), read_limits(folder)
    assert layout.home_load == ("634a", "634a", "675a", "675a", "675a")
    assert layout.home_nominal_kw == pytest.approx([40, 40, 485 / 6, 485 / 6, 485 / 6])
    assert limits.element[limits.home_voltage_row].tolist() == ["634.1"] * 2 + ["675.1"] * 3
    upper = dict(zip(limits.element, limits.upper, strict=True))
    assert (upper["line.650632.2"], upper["line.684652.1"], upper["transformer.xfm1"]) == (
        700,
        200,
        300,
    )
    flow = PowerFlow(folder)
    solution = flow.solve(layout.home_nominal_kw, np.zeros(5))
    assert solution.head_kw - solution.loss_kw == pytest.approx(3466 / 2, rel=0.01)
    assert abs(flow.volts[flow.network.node_name == "650.1"]) == pytest.approx(
        1.03 * 2402, rel=1e-3
    )


def test_names_that_match_nothing_are_all_reported(tmp_path):
    spec = FeederSpec("ieee13", line_amps={"x*": 1}, homes_per_load={"675d": 1})
    with pytest.raises(FeederError, match=r"(?s)matches no line.*did you mean 675"):
        prepare_feeder(spec, tmp_path)


def test_a_bad_spec_gets_all_its_problems_and_overwrites_nothing(tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    with pytest.raises(FeederError, match="did you mean ieee123") as caught:
        prepare_feeder(FeederSpec("iee123", homes=0, voltage_pu=(1.05, 0.95)), tmp_path)
    assert len(caught.value.problems) == 4


def test_another_format_version_is_refused(tmp_path):
    (tmp_path / "feeder.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(FeederError, match="format 99"):
        read_limits(tmp_path)


def test_apportioned_homes_add_up_and_follow_the_kw():
    random = np.random.default_rng(0)
    for _ in range(200):
        kw = np.append(random.exponential(10, random.integers(1, 20)), 0)
        homes = int(random.integers(1, 300))
        counts = apportion(kw, homes)
        assert counts.sum() == homes
        assert counts[-1] == 0
        assert (np.diff(counts[np.argsort(kw)]) >= 0).all()
        assert homes < len(kw) - 1 or counts[:-1].min() >= 1


def test_the_map_is_depth_first_and_places_every_row(prepared):
    geometry, limits = (
        read_geometry(prepared("oddities.dss")),
        read_limits(prepared("oddities.dss")),
    )
    assert geometry.schematic
    assert len(set(zip(geometry.x, geometry.y, strict=True))) == len(geometry.bus)
    assert (np.diff(geometry.home_bus) >= 0).all()
    assert ((geometry.row_edge < 0) == (limits.kind == "voltage")).all()
    lateral = geometry.row_edge[limits.element == "line.lateral.2"]
    assert geometry.bus[geometry.edges[lateral]].tolist() == [["b", "l"]]


@pytest.mark.parametrize(
    "equipment",
    [
        "New Generator.g bus1=c kv=12.47 kw=500 model=3 vpu=1 maxkvar=500 minkvar=-500",
        "New XYCurve.vv npts=4 points=[0.5,1 0.95,1 1.05,-1 1.5,-1]\n"
        "New PVSystem.pv bus1=c kv=12.47 kva=1200 pmpp=1000\n"
        "New InvControl.i mode=voltvar vvc_curve1=vv deltaq_factor=0.2",
        "New Vsource.two bus1=z basekv=12.47\nNew Line.zc bus1=z bus2=c length=9",
        "New AutoTrans.t windings=2 buses=[c d] conns=[s w] kvs=[12.47 4.16] kvas=[2000 2000]\n"
        "New RegControl.r transformer=t winding=2 vreg=124 ptratio=20",
    ],
    ids=["voltage-holding generator", "volt-var inverter", "second source", "autotransformer"],
)
def test_rarer_equipment_loads_and_exports(equipment, tmp_path, plain_opendss):
    spur = "New Line.bc bus1=b bus2=c length=20\nNew Load.two bus1=c kv=12.47 kw=900\n"
    bases = "\nSet VoltageBases=[12.47 4.16]\nCalcV"
    home_kw = prepare_text(tmp_path, HEAD + LOAD + spur + equipment + bases).home_nominal_kw
    solution = PowerFlow(tmp_path / "out").solve(home_kw, home_kw)
    export_step(tmp_path / "out", home_kw, home_kw, solution.state, tmp_path / "step.dss")
    row = read_limits(tmp_path / "out").element == "c.1"
    plain = plain_opendss(tmp_path / "step.dss")
    assert solution.values[row] == pytest.approx(plain.pu["c.1"], abs=5e-4)


def test_old_inverter_properties_give_the_solution_of_the_new(tmp_path, plain_opendss):
    model = (
        HEAD + LOAD + "New PVSystem.p bus1=b kv=12.47 kva=9000 pmpp=8000 {}=50 {}=900\n"
        "New XYCurve.v npts=2 xarray=[0.5 1.5] yarray=[-1 -1]\n"
        "New InvControl.i mode=voltvar vvc_curve1=v {}\n" + BASES
    )
    old = model.format("pctPmpp", "kvarLimit", "VV_RefReactivePower=VARMAX_VARS")
    layout = prepare_text(tmp_path, old)
    (tmp_path / "new.dss").write_text(model.format("%Pmpp", "kvarMax", "RefReactivePower=VARMAX"))
    plain = plain_opendss(tmp_path / "new.dss", "Set maxcontroliter=200", "Solve")
    found = PowerFlow(tmp_path / "out").solve(layout.home_nominal_kw, np.zeros(layout.homes))
    assert found.values[0] == pytest.approx(plain.pu["b.1"], abs=2e-5)


def test_an_ungrounded_delta_solves_at_another_load(tmp_path):
    bank = "New Transformer.t buses=[b c] conns=[wye delta] kvs=[12.47 2.4] kvas=[5e3 5e3] ppm=0\n"
    loads = "New Line.cd bus1=c bus2=d length=0.1\nNew Load.d bus1=d conn=delta kv=2.4 kw=2250\n"
    layout = prepare_text(tmp_path, HEAD + bank + loads + BASES.replace("12.47", "12.47 2.4"))
    flow = PowerFlow(tmp_path / "out", tolerance=1e-7)
    found = flow.solve(0.4 * layout.home_nominal_kw, np.zeros(layout.homes))
    assert found.head_kw - found.loss_kw == pytest.approx(900, rel=1e-4)


def test_a_regulator_acts_although_the_model_delays_its_controls(tmp_path):
    regulator = (
        "New Transformer.r buses=[b c] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.01\n"
        "New RegControl.r transformer=r winding=2 vreg=124 band=1 ptratio=60\n"
    )
    text = HEAD + regulator + LOAD.replace("=b", "=c") + BASES + "Set ControlMode=Time\n"
    layout = prepare_text(tmp_path, text)
    found = PowerFlow(tmp_path / "out").solve(layout.home_nominal_kw, np.zeros(layout.homes))
    assert found.values[0] == pytest.approx(124 / 120, abs=0.005)
