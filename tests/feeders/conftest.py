"""Prepared feeders, shared between tests, and plain OpenDSS as the independent reference."""

from pathlib import Path

import numpy as np
import pytest

from feeders.builtin.catalogue import PUBLISHED
from feeders.opendss.engine import new_engine
from feeders.prepare import FeederSpec, prepare_feeder

MODELS = Path(__file__).parent / "models"


@pytest.fixture(scope="session")
def master_of(request):
    """A model's name for FeederSpec: one of ours, a published name, or a path under the data."""

    def find(name):
        if name in PUBLISHED or "/" in name:
            data = request.getfixturevalue("data")
            return name if name in PUBLISHED else str(data / "feeders" / name)
        return str(MODELS / name) if name.endswith(".dss") else name

    return find


@pytest.fixture(scope="session")
def prepared(tmp_path_factory, master_of):
    folders = {}

    def prepare(name, **options):
        if name == "oddities.dss":  # its two large loads would be taken for plants
            options = {
                "homes_per_load": {"mill": 80, "town": 171},
                "only_exceptions": True,
            } | options
        key = (name, repr(options))
        if key not in folders:
            folder = tmp_path_factory.mktemp("feeder")
            prepare_feeder(FeederSpec(master_of(name), **options), folder)
            folders[key] = folder
        return folders[key]

    return prepare


class PlainOpenDSS:
    def __init__(self, master, *commands):
        self.engine = new_engine()
        for command in (f'Redirect "{master}"', *commands):
            self.engine.Text.Command(command)
        assert self.engine.Solution.Converged()
        circuit = self.engine.Circuit
        volts = np.array(circuit.AllBusVolts()).view(complex)
        self.volts = dict(zip(circuit.AllNodeNames(), volts, strict=True))
        self.pu = dict(zip(circuit.AllNodeNames(), circuit.AllBusMagPu(), strict=True))

    def flow(self, element):
        """A limit row's amperes or kVA."""
        kind, name, *phase = element.split(".")
        self.engine.Circuit.SetActiveElement(f"{kind}.{name}")
        active = self.engine.CktElement
        if kind == "line":
            return active.CurrentsMagAng()[2 * active.NodeOrder().index(int(phase[0]))]
        powers = np.array(active.Powers()).view(complex)
        return abs(powers[: active.NumConductors()].sum())


@pytest.fixture(scope="session")
def plain_opendss():
    return PlainOpenDSS
