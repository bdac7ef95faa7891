"""Read a solved OpenDSS circuit into plain records."""

import re
from collections.abc import Iterator

import numpy as np

from feeders.model.circuit import Branch, Circuit, Customer, Winding
from feeders.opendss.engine import Engine, node_volts
from feeders.opendss.syntax import numbers_in

_DELTA = ("delta", "ll")
_POWER_CLASSES = ("load", "generator", "pvsystem", "storage")
_OTHER_INJECTORS = ("vsource", "isource", "vccs", "indmach012", "upfc", "vsconverter", "gicline")


def read_circuit(engine: Engine, prefer_daily: bool = False) -> Circuit:
    """Return the engine's solved circuit. `prefer_daily` puts daily shapes before yearly ones."""
    volts = node_volts(engine).copy()
    branches = [read_branch(engine) for _ in _each(engine.PDElements)]
    branches += [read_branch(engine) for _ in active_elements(engine, "vsource")]
    customers = [
        _read_customer(engine, volts, prefer_daily)
        for kind in _POWER_CLASSES
        for _ in active_elements(engine, kind)
    ]
    names = np.array(["ground.0", *(name.lower() for name in engine.Circuit.YNodeOrder())])
    sources = _source_amps(engine, volts)
    return Circuit(names, volts, sources, _base_volts(engine), branches, customers)


def read_branch(engine: Engine) -> Branch:
    """Return the engine's active element as a branch."""
    element = engine.CktElement
    nodes = np.array(element.NodeRef()).reshape(element.NumTerminals(), -1)
    opened = tuple(
        (terminal, conductor)
        for terminal in range(1, len(nodes) + 1)
        if element.IsOpen(terminal, 0)
        for conductor in range(1, nodes.shape[1] + 1)
        if element.IsOpen(terminal, conductor)
    )
    siemens = _complex(element.YPrim()).reshape(nodes.size, nodes.size).T
    buses = tuple(bus.split(".")[0].lower() for bus in element.BusNames())
    name, phases = element.Name().lower(), element.NumPhases()
    windings = tuple(_windings(engine, phases)) if name.startswith("transformer.") else ()
    return Branch(name, nodes, buses, siemens, opened, phases, windings)


def _windings(engine: Engine, phases: int) -> Iterator[Winding]:
    kvas, kvs, taps = (numbers_in(engine.Properties.Value(p)) for p in ("kvas", "kvs", "taps"))
    conns = re.findall(r"\w+", engine.Properties.Value("conns").lower())
    for kva, kv, tap, conn in zip(kvas, kvs, taps, conns, strict=True):
        delta = conn in _DELTA
        yield Winding(kva, 1e3 * kv / (1 if delta or phases == 1 else np.sqrt(3)), tap, delta)


def followed_shape(engine: Engine, prefer_daily: bool, prefix: str = "") -> str:
    """Return the name of the active element's yearly shape, or else of its daily one.

    It is empty if the element has neither, or if its status is fixed.
    """
    value, kind = engine.Properties.Value, engine.CktElement.Name().lower().partition(".")[0]
    if kind in ("load", "generator") and value("status").lower() == "fixed":
        return ""
    yearly, daily = value(f"{prefix}yearly"), value(f"{prefix}daily")
    return ((daily or yearly) if prefer_daily else (yearly or daily)).lower()


def active_elements(engine: Engine, kind: str) -> Iterator[str]:
    """Make each enabled element of a class the active one in turn, and yield its name."""
    engine.Circuit.SetActiveClass(kind)
    for _ in _each(engine.ActiveClass):
        if engine.CktElement.Enabled():
            yield engine.CktElement.Name().lower()


def _each(collection: Engine) -> Iterator[None]:
    more = collection.First()
    while more:
        yield
        more = collection.Next()


def _read_customer(engine: Engine, volts: np.ndarray, prefer_daily: bool) -> Customer:
    element = engine.CktElement
    nodes, phases = np.array(element.NodeRef()), element.NumPhases()
    delta = engine.Properties.Value("conn").lower() in _DELTA
    returns = np.roll(nodes, -1)[:phases] if delta else np.full(phases, nodes[-1])
    port_volts = volts[nodes[:phases]] - volts[returns]
    amps = _complex(element.Currents())[:phases]
    if delta:
        amps = _delta_amps(amps, port_volts, closed=len(nodes) == phases)
    rated = 1e3 * float(engine.Properties.Value("kV")) / (1 if delta or phases == 1 else np.sqrt(3))
    bus = element.BusNames()[0].split(".")[0].lower()
    pairs = np.column_stack([nodes[:phases], returns])
    name, kva = element.Name().lower(), port_volts * amps.conj() / 1e3
    shape, model = followed_shape(engine, prefer_daily), engine.Properties.Value("model")
    return Customer(name, bus, pairs, kva, rated, _stated_kw(engine, name), model, shape)


def _stated_kw(engine: Engine, name: str) -> float:
    value, kind = engine.Properties.Value, name.partition(".")[0]
    if kind == "pvsystem":
        return float(value("pmpp")) * float(value("irradiance"))
    if kind == "storage":
        return 0.0
    factor = engine.Solution.LoadMult() if kind == "load" else engine.Solution.GenMult()
    return float(value("kw")) * (factor if value("status").lower() == "variable" else 1)


def _delta_amps(line_amps: np.ndarray, port_volts: np.ndarray, closed: bool) -> np.ndarray:
    """Port currents from line currents; what circulates is chosen to share power most evenly."""
    amps = np.cumsum(line_amps)
    spread = port_volts - port_volts.mean()
    if closed and np.isfinite(spread).all() and spread.any():
        va = port_volts * amps.conj()
        amps = amps - (np.vdot(spread, va - va.mean()) / np.vdot(spread, spread)).conjugate()
    return amps


def _source_amps(engine: Engine, volts: np.ndarray) -> np.ndarray:
    amps = np.zeros_like(volts)
    for kind in _OTHER_INJECTORS:
        for _ in active_elements(engine, kind):
            nodes = np.array(engine.CktElement.NodeRef())
            np.subtract.at(amps, nodes, _complex(engine.CktElement.Currents()))
            if kind == "vsource":
                np.add.at(amps, nodes, read_branch(engine).siemens @ volts[nodes])
    return amps


def _base_volts(engine: Engine) -> dict[str, float]:
    bases = {}
    for index, bus in enumerate(engine.Circuit.AllBusNames()):
        engine.Circuit.SetActiveBusi(index)
        bases[bus.lower()] = 1e3 * engine.Bus.kVBase()
    return bases


def _complex(pairs: list[float]) -> np.ndarray:
    return np.array(pairs, dtype=float).view(complex)
