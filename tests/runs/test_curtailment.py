"""The solar energy that inverters hold back, against OpenDSS's own inverter controls."""

import numpy as np
import pandas as pd
import pytest

import gridnudge
from feeders.opendss.engine import new_engine
from gridnudge import Run
from gridnudge.inputs import load_inputs
from gridnudge.report.strategies import strategy_table
from gridnudge.scenario import resolve

pytestmark = pytest.mark.filterwarnings("ignore::gridnudge.InputWarning")

BUSES = ("b1", "b2", "b3")
STREET = """Clear
New Circuit.c phases=1 basekv=0.23 bus1=b0.1 pu=1.045 r1=0.001 x1=0.001 r0=0.001 x0=0.001
New Line.l1 phases=1 bus1=b0.1 bus2=b1.1 rmatrix=[0.3] xmatrix=[0.1] cmatrix=[0]
New Line.l2 like=l1 bus1=b1.1 bus2=b2.1
New Line.l3 like=l1 bus1=b2.1 bus2=b3.1
Set VoltageBases=[0.39837] maxcontroliter=5000
CalcVoltageBases
"""
LOAD = "New Load.{0} phases=1 bus1={0}.1 kv=0.23 kw=0.4 pf=1 vmaxpu=2\n"
PV = "New PVSystem.{0} phases=1 bus1={0}.1 kv=0.23 kva=5 vmaxpu=2 {1}\n"
CONTROL = """New XYCurve.vw npts=4 xarray=[0.5 1.06 1.10 2] yarray=[1 1 0.2 0.2]
New InvControl.i mode=voltwatt voltwatt_curve=vw voltwattyaxis=kvaratingpu deltap_factor=0.1
~ voltagechangetolerance=0.00001 activepchangetolerance=0.0001
"""
LOADS = "".join(map(LOAD.format, BUSES))
DAY = {"start": "2021-06-14T00:00:00", "duration": "1d", "drain": "0d", "step": "1h"}


def roofed(folder):
    (folder / "street.dss").write_text(STREET + LOADS)
    hours = pd.date_range("2021-06-10", "2021-06-17", freq="h", tz="UTC")
    pd.DataFrame({"time": hours, "kW": 0.4}).to_csv(folder / "meter.csv", index=False)
    return {
        "time": DAY,
        "feeder": {"model": str(folder / "street.dss")},
        "demand": {"files": str(folder / "meter.csv")},
        "solar": {"volt_watt_pu": [1.06, 1.10]},
    }


def solved(script, commands):
    """Each PV system's kW and each bus's voltage, after each command."""
    engine, kw, pu = new_engine(), [], []
    engine.Text.Commands(script)
    for command in commands:
        engine.Text.Commands(command)
        kw.append([-engine.CktElement.TotalPowers()[0] for _ in engine.PVsystems])
        pu.append(engine.Circuit.AllBusMagPu()[1:])
    return np.array(kw), np.array(pu)


def test_roofs_hold_back_what_opendss_inverters_do_and_the_meters_show_it(tmp_path):
    scenario, out = roofed(tmp_path), tmp_path / "run"
    gridnudge.run(scenario, "no-devices", out=out)
    run, roof_kw = Run(out), load_inputs(resolve(scenario), 3).solar.kw[-48:-24]
    panels = "".join(PV.format(bus, "pmpp=5 %cutin=0 %cutout=0") for bus in BUSES)
    sunshine = [f"BatchEdit PVSystem..* irradiance={kw / 5}\nSolve" for kw in roof_kw]
    kw, pu = solved(STREET + LOADS + panels + CONTROL, sunshine)
    held_kwh = (roof_kw[:, None] - kw).sum(axis=0)
    assert run.homes["pv_curtailed_kwh"].to_numpy() == pytest.approx(held_kwh, abs=0.05)
    assert run.metrics["pv_curtailed_kwh"] == pytest.approx(held_kwh.sum(), rel=0.01) != 0
    assert run.steps["max_voltage_pu"].max() == pytest.approx(pu.max(), abs=2e-4)
    assert run.steps["base_kw"].to_numpy() == pytest.approx(1.2 - kw.sum(axis=1), abs=0.03)
    assert not run.summary["unsettled_steps"]
    rows = [row[0] for row in strategy_table([run.summary], {}, brief=True).rows]
    assert "Solar energy curtailed, kWh" in rows and "Energy curtailed, kWh" not in rows
    gridnudge.export(out, "2021-06-14T12:00", tmp_path / "noon.dss")
    assert solved((tmp_path / "noon.dss").read_text(), [""])[1] == pytest.approx(pu[[12]], abs=2e-4)


def test_what_an_export_limit_holds_back_is_counted_once(tmp_path):
    scenario = roofed(tmp_path) | {"limits": {"voltage_pu": [0.9, 1.085]}, "metering": {}}
    gridnudge.run(scenario, "envelopes", out=tmp_path / "run", in_process=True)
    run, roof_kw = Run(tmp_path / "run"), load_inputs(resolve(scenario), 3).solar.kw[-48:-24]
    lost_kwh = run.steps["base_kw"].sum() - 3 * (0.4 - roof_kw).sum()
    assert run.metrics["pv_curtailed_kwh"] == pytest.approx(lost_kwh, abs=1e-3)
    assert 0 < run.metrics["curtailed_kwh"] < lost_kwh


def test_a_models_own_inverters_curtail_what_their_control_costs_them(tmp_path):
    """The panels are larger than the inverters, and too dim at dawn: neither is curtailment."""
    sun = np.sin((np.arange(24) - 5.6) * np.pi / 13).clip(0).round(3).tolist()
    panels = f"New LoadShape.sun npts=24 interval=1 mult={sun}\n"
    panels += "".join(PV.format(bus, "pmpp=6.5 daily=sun") for bus in BUSES)
    curtailed_kwh, given_kwh = [], []
    for number, script in enumerate(STREET + LOADS + panels + c for c in ("", CONTROL)):
        (tmp_path / f"{number}.dss").write_text(script)
        scenario = roofed(tmp_path) | {"feeder": {"model": str(tmp_path / f"{number}.dss")}}
        out = tmp_path / f"run{number}"
        gridnudge.run(scenario | {"solar": None}, "no-devices", out=out, in_process=True)
        curtailed_kwh.append(Run(out).metrics["pv_curtailed_kwh"])
        given_kwh.append(solved(script + "Set mode=daily number=1", ["Solve"] * 24)[0].sum())
    assert curtailed_kwh == [0, pytest.approx(given_kwh[0] - given_kwh[1], rel=0.01)]
    assert curtailed_kwh[1] > 10
