"""Strategies, estimators and kinds of device that are passed as classes, or installed."""

import json
import re
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from runs.federation.federations import assert_same_results, tiny

import gridnudge
from dso_controller.strategies.controller import Controller
from gridnudge import InputError, Run
from gridnudge.plugins import Adders, Needs, SessionDevices

MANUAL = (Path(__file__).parents[2] / "docs/plug-ins.md").read_text(encoding="utf-8")
DEVICE_EXAMPLE = next(
    block for block in re.findall(r"```python\n(.*?)```", MANUAL, re.S) if "SessionDevices" in block
)
SHORT = {"time": {"step": "1h"}, "dso": {"history": "1d"}}


class Pump(SessionDevices):
    keys = {"power_kw": 2.0, "below_per_mwh": 30.0}  # noqa: RUF012

    def economise(self, tariff):
        cheap = tariff.now_per_mwh < self.devices["below_per_mwh"]
        return self.charging_kw(cheap | (self.need_steps >= self.steps_left))


class Echo:
    """Its adder is each home's latest reading, so the signals show what it was told."""

    def __init__(self, setup):
        self.kw, self.gain = np.zeros((setup.nodes, setup.horizon_steps)), setup.options["gain"]

    def read_meters(self, observation):
        if observation.readings is not None:
            self.kw[:, 0] = observation.readings.home_kw

    def adders(self, situation):
        return Adders.from_vectors(self.gain * self.kw)


def with_both():
    scenario = tiny(**SHORT, fleet=[{"kind": Pump, "below_per_mwh": [10, 900]}])
    scenario["dso"]["options"] = {"Echo": {"gain": 2}}
    return scenario


def test_classes_give_the_same_results_under_helics_and_each_goes_only_where_it_is_needed(tmp_path):
    for name, in_process in (("here", True), ("helics", False)):
        table = gridnudge.run(with_both(), Echo, out=tmp_path / name, in_process=in_process)
    assert list(table.index) == ["Echo"]
    assert_same_results(tmp_path / "here", tmp_path / "helics")
    run = Run(tmp_path / "helics")
    sent = run.signals.groupby("time")["adder_per_mwh"].sum().to_numpy()
    assert sent[1:] == pytest.approx(2 * run.steps["base_kw"][:-1])
    held = {name: run.inputs(name).read_json("own_classes") for name in ("dso", "fleet", "feeder")}
    assert {name: sorted(groups) for name, groups in held.items()} == {
        "dso": ["gridnudge.strategies", "models"],
        "fleet": ["gridnudge.devices"],
        "feeder": ["models"],
    }
    assert "below_per_mwh" not in run.inputs("dso").read_table("nameplates")


def test_a_strategy_is_handed_what_the_dso_gets_and_no_more(tmp_path, monkeypatch):
    handed, delivered, observe = [], [], Controller.observe
    monkeypatch.setattr(Controller, "observe", lambda c, o: (delivered.append(o), observe(c, o)))

    class Listener:
        def __init__(self, setup):
            self.zero = Adders.zero(setup.nodes, setup.horizon_steps)

        read_history = read_meters = staticmethod(handed.append)

        def adders(self, situation):
            return self.zero

    metering = {"reads": "house", "interval": "2h", "delay": "3h", "sensors": "head"}
    scenario = tiny(**SHORT, metering=metering, faults={"lost_readings": 0.2})
    gridnudge.run(scenario, Listener, out=tmp_path, in_process=True)
    past, *observations = handed
    assert past.device_kw is None and past.edges[-1] <= 0 and past.home_kw.shape == (12, 6)
    assert repr(observations) == repr(delivered) and len(observations) == 24
    read = [(o.step, o.readings) for o in observations if o.readings]
    assert all(r.device_kw is None and step + 1 == r.stop_step + 3 for step, r in read)
    assert np.isnan([r.home_kw for _, r in read]).any()
    assert all((~np.isnan(o.values)).sum() == 1 for o in observations)


def test_classes_reach_the_workers_of_a_sweep_and_a_changed_class_is_not_resumed(
    tmp_path, monkeypatch
):
    def sweep():
        return gridnudge.sweep(with_both(), strategies=[Echo], out=tmp_path, workers=1)

    assert sweep().query("metric == 'flexible_energy_kwh'")["mean"].item() > 0
    sweep()
    assert json.loads((tmp_path / "sweep.json").read_text())["resumed_runs"] == 1
    monkeypatch.setattr(Echo, "adders", lambda self, situation: None)
    with pytest.raises(InputError, match="differs in: own classes"):
        sweep()


def test_an_estimator_can_be_a_class(tmp_path):
    steps = []

    class Idle:
        def __init__(self, setup):
            self.count = len(setup.devices)

        def estimate(self, outlook):
            return Needs.of(self.count)

        def observe(self, response):
            steps.append(response.outlook.step)

    changes = {"dso.estimator": Idle}
    gridnudge.run(tiny(**SHORT), out=tmp_path, overrides=changes, in_process=True)
    assert steps == list(range(24))


def test_the_manuals_device_is_short_runs_under_every_strategy_and_opens_without_its_class(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    assert len(DEVICE_EXAMPLE.splitlines()) < 50
    exec(DEVICE_EXAMPLE, names := {})
    table = names["table"]
    assert (table["unmet_energy_kwh"] == 0).all()
    assert table.loc["perturbed", "overload_kwh"] < 0.5 * table.loc["top-down", "overload_kwh"]
    draw = f"import gridnudge; gridnudge.write_report({table.attrs['folder']!r})"
    subprocess.run([sys.executable, "-c", draw], check=True)


def test_a_kind_can_be_an_entry_point(tmp_path, monkeypatch):
    (about := tmp_path / "ovens-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: ovens\nVersion: 1\n")
    (about / "entry_points.txt").write_text(
        "[gridnudge.devices]\noven = ovens:Kiln\nbroken = ovens:Missing\n"
    )
    (tmp_path / "ovens.py").write_text(DEVICE_EXAMPLE.partition("scenario =")[0])
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match='did you mean "oven"'):
        gridnudge.load_scenario(tiny(fleet=[{"kind": "ovn"}]))
    with pytest.raises(InputError, match="'broken' does not load"):
        gridnudge.load_scenario(tiny(fleet=[{"kind": "broken"}]))
    with pytest.raises(InputError, match="did you mean reheat_per_mwh"):
        gridnudge.load_scenario(tiny(fleet=[{"kind": "oven", "reheat_per_mw": 1}]))
    scenario = tiny(**SHORT, fleet=[{"kind": "oven"}])
    gridnudge.run(scenario, "top-down", out=tmp_path / "out", in_process=True)
    assert Run(tmp_path / "out").devices["kw"].max() == 5


def named(name, base=Echo, **members):
    return type(name, (base,), members)


@pytest.mark.parametrize(
    ("also", "kind", "said"),
    [
        ([named("Direct")], "ev", "built-in strategy's name"),
        ([named("Twin"), named("Twin")], "ev", "two different strategies are named Twin"),
        ([object()], "ev", "pass the class itself"),
        ([Pump], "ev", "Pump has no method adders"),
        ([named("Locked", lock=threading.Lock())], "ev", "cannot be sent to another process"),
        ([], named("Battery", Pump), "built-in kind"),
        ([], named("Lazy", SessionDevices), "lacks economise"),
        ([], named("Odd", Pump, model=3), "not a DeviceModel"),
        ([], named("Wordy", Pump, keys={"colour": "red"}), "colour"),
    ],
    ids=range(9),
)
def test_a_class_that_cannot_work_is_refused_before_anything_starts(also, kind, said, tmp_path):
    with pytest.raises(InputError, match=said):
        gridnudge.compare(tiny(**SHORT, fleet=[{"kind": kind}]), also=also, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
