"""Without devices, a run is the time series that OpenDSS itself gives."""

import numpy as np
import pytest

import gridnudge
from feeders.builtin.catalogue import find_master
from feeders.model.schedule import read_schedule
from feeders.opendss.engine import new_engine
from feeders.power_flow import PowerFlow
from gridnudge.results.replay import StoredPowers
from gridnudge.runs.prepare import prepare_run
from gridnudge.runs.study import open_study
from gridnudge.scenario import resolve

CONSTANT_POWER = "BatchEdit Load..* model=1 vminpu=0.01 vlowpu=0.001 vmaxpu=9"
HOURS = np.arange(24)


def points(values):
    return f"[{' '.join(f'{value:.4f}' for value in values)}]"


def shape(name, values, more=""):
    return f"New LoadShape.{name} npts={len(values)} interval=1 mult={points(values)} {more}"


VILLAGE = f"""
New Circuit.village basekv=12.47 bus1=s mvasc3=60 mvasc1=50
{shape("home", 0.6 + 0.4 * np.sin(HOURS / 4), f"qmult={points(np.cos(HOURS / 3))}")}
{shape("metered", 40 + 30 * np.cos(HOURS / 2), "useactual=yes")}
{shape("net", np.cos(HOURS / 4))}
{shape("sun", np.sin((HOURS - 6) / 4).clip(0))}
{shape("grid", 1 + 0.02 * np.sin(HOURS))}
{shape("cycle", np.where(HOURS % 12 < 6, 1, -1))}
{shape("switch", HOURS % 8 < 3)}
New LoadShape.uneven npts=4 interval=0 hour=[0 5 17 24] mult=[0.2 1 0.4 0.2]
New TShape.panel npts=24 interval=1 temp={points(20 + 2 * HOURS)}
New XYCurve.derate npts=2 xarray=[0 100] yarray=[1.1 0.6]
Edit Vsource.source daily=grid
New Line.a bus1=s bus2=a length=6 units=km r1=0.4 x1=0.5 r0=0.8 x0=1.4
New Transformer.t buses=[a b] conns=[delta wye] kvs=[12.47 0.48] kvas=[750 750] xhl=5
New Load.both bus1=b kv=0.48 kw=90 kvar=40 daily=home model=4
New Load.actual bus1=b.1 phases=1 kv=0.277 pf=0.9 daily=metered
New Load.exporter bus1=b.2 phases=1 kv=0.277 kw=30 pf=0.9 daily=net
New Load.cvr bus1=b.3 phases=1 kv=0.277 kw=50 pf=0.85 daily=uneven model=4 cvrvars=4
New Load.plant bus1=a kv=12.47 kw=900 pf=0.9 daily=home
New PVSystem.roof bus1=b kv=0.48 kva=200 pmpp=190 daily=sun tdaily=panel p-tcurve=derate
New Generator.hydro bus1=a kv=12.47 kw=300 pf=0.95 daily=home
New Storage.pack bus1=b kv=0.48 kwrated=100 kva=100 kwhrated=330 %stored=70
~ dispmode=follow daily=cycle
New Capacitor.c bus1=a kv=12.47 kvar=600
New CapControl.c capacitor=c element=line.a type=follow controlsignal=switch
Set loadmult=1.1 VoltageBases=[12.47 0.48]
CalcVoltageBases
"""
SHAVING = (
    "\nNew StorageController.k element=line.a modedis=peakshave kwtarget=500 timechargetrigger=-1"
)


def without_devices(model, folder, start, step, steps, **sections):
    time = {"start": start, "step": f"{step}min", "duration": f"{step * steps}min", "drain": "0h"}
    scenario = {"time": time | {"horizon": "4h"}, "feeder": {"model": str(model)}, **sections}
    gridnudge.run(scenario, "no-devices", out=folder, in_process=True)
    return gridnudge.Run(folder)


def assert_follows_opendss(run, master, mode, first_hour=0):
    network = run.inputs("feeder").network
    flow, plain = PowerFlow(network, schedule=read_schedule(network)), new_engine()
    plain.Text.Command(f'Redirect "{master}"')
    for command in (CONSTANT_POWER, "Set maxiterations=200 maxcontroliter=1000 tolerance=1e-6"):
        plain.Text.Command(command)
    plain.Text.Command(f"Set mode={mode} number=1 stepsize={run.step_h}h hour={first_hour}")
    one, other = flow.gauges.voltage_nodes.T
    head_kw, steps = [], run.steps
    for step, powers in enumerate(StoredPowers(run)):
        plain.Solution.Solve()
        head_kw.append(-plain.Circuit.TotalPower()[0])
        volts = np.array(plain.Circuit.AllBusVolts()).view(complex)
        by_name = dict(zip(plain.Circuit.AllNodeNames(), volts, strict=True))
        volts = np.array([0, *(by_name[node] for node in flow.network.node_name[1:].tolist())])
        pu = np.abs(volts[one] - volts[other]) / flow.gauges.voltage_base
        assert np.abs(flow.solve(*powers, step).values[: len(pu)] - pu).max() < 0.001, step
        stored = steps.loc[step, ["min_voltage_pu", "max_voltage_pu"]].tolist()
        assert stored == pytest.approx([pu.min(), pu.max()], abs=0.001)
    assert np.abs(steps["head_kw"] - head_kw).max() < 0.01 * np.abs(head_kw).max()
    assert np.ptp(head_kw) > 0.3 * np.abs(head_kw).max()


@pytest.mark.parametrize(
    ("model", "mode", "start", "first_hour", "step", "steps"),
    [
        ("lv28/Study.dss", "daily", "2021-06-14T00:00:00", 0, 5, 288),
        ("epri-ckt5", "yearly", "2021-02-21T12:00:00", 51 * 24 + 12, 60, 48),
        ("european-lv", "yearly", "2021-01-04T08:00:00", 3 * 24 + 8, 1, 120),
    ],
)
def test_published_models_follow_opendss(
    model, mode, start, first_hour, step, steps, data, tmp_path
):
    model = data / "feeders" / model if "/" in model else model
    run = without_devices(model, tmp_path / "run", start, step, steps)
    assert_follows_opendss(run, find_master(str(model)), mode, first_hour)
    assert "demand" not in run.summary["synthetic"]
    if model == "epri-ckt5":
        assert any("peak day is 22 February" in note for note in run.summary["notes"])


@pytest.mark.parametrize(
    "text",
    [VILLAGE, VILLAGE.replace("~ dispmode=follow daily=cycle", SHAVING)],
    ids=["storage follows a shape", "storage shaves the peak"],
)
def test_every_kind_of_shape_follows_opendss_and_a_step_exports(text, tmp_path):
    (tmp_path / "village.dss").write_text(text)
    run = without_devices(tmp_path / "village.dss", tmp_path / "run", "2021-03-01T00:00", 60, 36)
    assert_follows_opendss(run, tmp_path / "village.dss", "daily")
    assert "plant" not in set(run.homes["load"])
    for step in (0, 4, 9, 14):
        row = run.steps.iloc[step]
        gridnudge.export(run.folder, row["time"].isoformat(), tmp_path / f"{step}.dss")
        plain = new_engine()
        plain.Text.Command(f'Redirect "{tmp_path / f"{step}.dss"}"')
        assert -plain.Circuit.TotalPower()[0] == pytest.approx(row["head_kw"], abs=0.2)


def test_a_step_has_the_mean_of_its_points_and_synthetic_demand_ignores_them(tmp_path):
    model = tmp_path / "one.dss"
    load = "New Load.h bus1=a kv=0.4 kw=10 daily=ramp\nSet VoltageBases=[0.4]\nCalcV"
    model.write_text(f"New Circuit.c basekv=0.4 bus1=a\n{shape('ramp', HOURS)}\n{load}")
    start = "2021-03-01T22:00"
    assert without_devices(model, tmp_path / "a", start, 120, 2).steps["base_kw"].tolist() == [
        225,
        5,
    ]
    halves = without_devices(model, tmp_path / "b", start, 30, 6).steps["base_kw"]
    assert halves.tolist() == [220, 220, 230, 230, 0, 0]
    run = without_devices(model, tmp_path / "c", start, 60, 4, demand={"source": "synthetic"})
    assert run.steps["base_kw"].between(1, 15).all()
    assert "demand" in run.summary["synthetic"]
    assert not any("ignored" in warning for warning in run.summary["warnings"])


def test_the_dso_gets_the_past_of_the_shapes_and_nothing_of_their_future(tmp_path):
    folders, random = [], np.random.default_rng(0)
    past = random.random(24 * 9)
    for name in "ab":
        year = np.append(past, random.random(24 * 5))
        text = VILLAGE.replace(
            "Edit Vsource", f"{shape('year', year, f'qmult={points(year**2)}')}\nEdit Vsource"
        )
        for old in ("daily=home", "daily=sun"):
            text = text.replace(old, "yearly=year")
        (tmp_path / "village.dss").write_text(text)
        scenario = {
            "time": {"start": "2021-01-10T00:00", "duration": "1d", "step": "1h"},
            "feeder": {"model": str(tmp_path / "village.dss")},
            "fleet": [{"kind": "ev", "count": 2}],
            "dso": {"history": "9d"},  # further back, the shape would repeat its future
        }
        with open_study(resolve(scenario)) as study:
            prepare_run(study, "perturbed", tmp_path / name)
        folders.append(tmp_path / name / "inputs")

    def contents(folder):
        arrays = {
            (f.relative_to(folder), key): x.tobytes()
            for f in folder.rglob("*.npz")
            for key, x in np.load(f).items()
        }
        return arrays, (folder / "network/model.dss").read_text()

    assert contents(folders[0] / "dso") == contents(folders[1] / "dso")
    assert contents(folders[0] / "feeder") != contents(folders[1] / "feeder")
    assert np.ptp(read_schedule(folders[0] / "dso/network").series, axis=0).min() > 0


def test_j1_stays_in_band_and_its_pv_gives_nothing_at_night(data, tmp_path):
    model = data / "feeders/J1/Master_withPV.dss"
    run = without_devices(model, tmp_path / "run", "2021-01-04T00:00", 30, 72)
    steps, notes = run.steps, " ".join(run.summary["notes"])
    assert steps["max_voltage_pu"].max() < 1.06
    assert "plant, so given no homes or devices: load.aggregate_load" in notes
    others_kw = steps["head_kw"] - steps["loss_kw"] - steps["base_kw"]
    hour = steps["time"].dt.hour
    assert others_kw[(hour < 6) | (hour > 18)].to_numpy() == pytest.approx(5000, abs=5)
    assert (others_kw[hour == 12] < 4800).all()
