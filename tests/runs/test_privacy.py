"""Change what owners keep private, and the DSO must not notice until a meter shows it."""

from dataclasses import replace

import numpy as np
import pytest

from federates.folder import Folder
from federates.steps.dso import DsoStep
from federates.steps.feeder import FeederStep
from federates.steps.fleet import FleetStep
from federates.steps.meters import MetersStep
from gridnudge.runs.prepare import prepare_run
from gridnudge.runs.study import open_study
from gridnudge.scenario import resolve

SCENARIO = {
    "time": {"start": "2021-01-04T12:00:00", "duration": "18h", "drain": "6h", "step": "15min"},
    "feeder": {"homes": 12},
    "limits": {"total_kw": 28.0},
    "dso": {"solver": "fast"},
    "fleet": [
        {"kind": "ev"},
        {"kind": "v2g", "count": 2},
        {"kind": "appliance", "count": 3},
        {"kind": "hvac", "count": 3, "start_c": 21.0},
    ],
}
LATER = 24  # steps


def earlier_deadlines(inputs):
    sessions = inputs.sessions
    long = (sessions["departure"] - sessions["arrival"] > 40) & (sessions["energy_kwh"] < 15)
    return replace(inputs, sessions=sessions.assign(departure=sessions["departure"] - 20 * long))


def smaller_needs(inputs):
    return replace(inputs, sessions=inputs.sessions.eval("energy_kwh = energy_kwh * 0.7"))


def no_later_arrivals(inputs):
    return replace(inputs, sessions=inputs.sessions[inputs.sessions["arrival"] < LATER])


def other_comfort_and_modes(inputs):
    devices = inputs.devices
    mode = devices["mode"].mask((devices["kind"] == "appliance"), "immediate")
    changed = replace(inputs, devices=devices.assign(min_c=devices["min_c"] - 0.2, mode=mode))
    changed.played.update(inputs.played)  # the owners change their settings as the run starts
    return changed


def other_future_demand(inputs):
    profiles_kw = inputs.demand.profiles_kw.copy()
    profiles_kw[inputs.demand.past_steps + LATER :] *= 1.5
    return replace(inputs, demand=replace(inputs.demand, profiles_kw=profiles_kw))


CHANGES = [
    earlier_deadlines,
    smaller_needs,
    no_later_arrivals,
    other_comfort_and_modes,
    other_future_demand,
]


@pytest.fixture(scope="module")
def study():
    with open_study(resolve(SCENARIO)) as opened:
        yield opened


def exchange(study, out):
    """Each step's whole adder vectors and meter readings, and what the DSO's folder held."""
    prepare_run(study, "perturbed", out)
    dso_folder, fleet_folder, feeder_folder = (
        Folder(out / "inputs" / name) for name in ("dso", "fleet", "feeder")
    )
    held = {
        str(path.relative_to(out)): path.read_bytes()
        if path.suffix != ".npz"
        else {name: column.tobytes() for name, column in np.load(path).items()}
        for path in dso_folder.path.rglob("*.*")
    }
    dso, fleet, feeder = DsoStep(dso_folder), FleetStep(fleet_folder), FeederStep(feeder_folder)
    metering, adders, meters = MetersStep(feeder_folder), [], []
    for step in range(study.inputs.clock.steps):
        signal = dso.publish(step)
        readings = fleet.step(signal)
        assert fleet.true_needs(step) is None
        dso.take(metering.step(signal, readings, feeder.step(readings)))
        adders.append(signal.adder_per_mwh[signal.shape_of_node].ravel())
        meters.append(np.concatenate([readings.home_kw, readings.device_kw, readings.plugged]))
    dso.close()
    return np.array(adders), np.array(meters), held


@pytest.fixture(scope="module")
def original(study, tmp_path_factory):
    return exchange(study, tmp_path_factory.mktemp("original"))


@pytest.mark.parametrize("change", CHANGES, ids=lambda change: change.__name__)
def test_signals_are_identical_until_a_meter_reading_differs(study, original, change, tmp_path):
    adders, meters, held = exchange(replace(study, inputs=change(study.inputs)), tmp_path)
    differing = np.flatnonzero((meters != original[1]).any(axis=1))
    through = differing[0] + 1
    assert adders[:through].any(), "the DSO must have been at work before the difference showed"
    assert (adders[:through] == original[0][:through]).all()
    assert (adders[through:] != original[0][through:]).any()
    assert held == original[2]


def test_the_aggregator_is_told_nothing_of_those_who_opt_out(tmp_path):
    modes = {"fleet.0.modes": ["economy", "immediate"]}
    with open_study(resolve(SCENARIO, modes)) as study:
        prepare_run(study, "direct", tmp_path)
    dso, fleet = (
        DsoStep(Folder(tmp_path / "inputs/dso")),
        FleetStep(Folder(tmp_path / "inputs/fleet")),
    )
    told, opted_out = np.zeros(20, bool), np.arange(1, 12, 2)
    for step in range(60):
        fleet.step(dso.publish(step))
        told |= fleet.true_needs(step).steps_left > 0
    history = Folder(tmp_path / "inputs/aggregator").read_table("meter_history")
    assert told.any() and not told[opted_out].any()
    assert len(history["device"]) and not np.isin(history["device"], opted_out).any()
