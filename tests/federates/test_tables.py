"""A kind and a strategy that the project has never seen, added through the tables alone."""

import numpy as np
import pytest

import gridnudge
from device_fleet.sessions import SessionDevices
from dso_controller.devices.catalogue import MODELS
from dso_controller.devices.model import DeviceModel
from federates.kinds import KINDS, Kind
from federates.operators import steered_by
from federates.strategies import STRATEGIES, StrategyEntry
from gridnudge.plugins import Adders

SCENARIO = {
    "time": {"start": "2021-01-04T12:00:00", "duration": "12h", "drain": "18h", "step": "30min"},
    "feeder": {"homes": 6},
    "limits": {"total_kw": 9.0},
    "fleet": [{"kind": "kiln", "power_kw": 5.0}],
    "dso": {"options": {"curfew": {"until_hour": 3}}},
}


class Kilns(SessionDevices):
    """Fire when no step that is left is cheaper, or when time has run out."""

    def economise(self, tariff):
        prices = tariff.by_device()
        left = np.arange(prices.shape[1]) < self.steps_left[:, None]
        cheapest = prices[:, 0] <= np.where(left, prices, np.inf).min(axis=1)
        return self.charging_kw(cheapest | (self.need_steps >= self.steps_left))


class Curfew:
    """Dear from midnight to an hour that the scenario names."""

    def __init__(self, setup):
        self.setup = setup

    def adders(self, situation):
        setup, first = self.setup, situation.outlook.step
        hours = [setup.clock.time(first + ahead).hour for ahead in range(setup.horizon_steps)]
        adder = 500.0 * (np.array(hours) < setup.options["until_hour"])
        return Adders.from_vectors(np.tile(adder - adder.mean(), (setup.nodes, 1)))


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    out = tmp_path_factory.mktemp("toys") / "out"
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(KINDS, "kiln", Kind("kiln", Kilns))
        patch.setitem(MODELS, "kiln", DeviceModel())
        patch.setitem(
            STRATEGIES, "curfew", StrategyEntry("no night firing", prices=steered_by(Curfew))
        )
        table = gridnudge.compare(SCENARIO, also=["curfew"], out=out, in_process=True)
    return table, out


def test_a_new_kind_runs_under_every_strategy(compared):
    table = compared[0].drop(index="no-devices")
    assert (table["unmet_energy_kwh"] == 0).all()
    assert table["flexible_energy_kwh"].to_numpy() == pytest.approx(
        table["flexible_energy_kwh"].max()
    )
    assert table.loc["direct", "overload_kwh"] < table.loc["top-down", "overload_kwh"]


def test_a_new_strategy_gets_the_clock_and_its_options_and_shows_in_the_report(compared):
    signals = gridnudge.Run(compared[1] / "curfew").signals
    assert ((signals["adder_per_mwh"] > 0) == (signals["time"].dt.hour < 3)).all()
    assert "curfew: no night firing." in (compared[1] / "report.html").read_text("utf-8")


def test_a_kind_that_is_not_in_the_table_is_refused():
    with pytest.raises(gridnudge.InputError, match="'kiln' is not a kind of device"):
        gridnudge.run(SCENARIO)


@pytest.mark.parametrize("strategy", ["direct", "perturbed"])
def test_faults_of_device_meters_reach_every_controller(strategy, tmp_path, monkeypatch):
    from dso_controller.strategies.controller import DeviceMeters

    heard, take = [], DeviceMeters.take
    monkeypatch.setattr(DeviceMeters, "take", lambda m, r: (take(m, r), heard.append(m.heard)))
    scenario = SCENARIO | {"fleet": [{"kind": "ev"}], "faults": {"lost_readings": 0.3}}
    scenario["dso"] = {"solver": "fast"}
    table = gridnudge.run(scenario, strategy, out=tmp_path / "out", in_process=True)
    assert np.mean(heard) == pytest.approx(0.7, abs=0.08)
    assert table["unmet_energy_kwh"].item() == 0
