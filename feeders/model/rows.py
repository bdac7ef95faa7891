"""Choose what is measured and limited on a circuit."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from feeders.errors import FeederError, some_of
from feeders.model.circuit import Circuit, Customer
from feeders.model.limits import KINDS, Limits
from feeders.model.network import Gauges, Homes
from feeders.spec import FeederSpec

_LIVE_PU = 0.3  # below this a conductor is a neutral, or dead
_PLAUSIBLE_PU = (0.75, 1.3)  # without load; beyond it the base belongs to another voltage level


@dataclass(frozen=True)
class Rows:
    """The limits of a circuit, with where each is measured and notes on what was assumed."""

    limits: Limits
    gauges: Gauges
    buses: list[tuple[str, str]]  # the two ends of each row; the same bus twice for a voltage
    notes: list[str]


def choose_rows(
    circuit: Circuit,
    no_load_volts: np.ndarray,
    first_slot: dict[str, int],
    homes: Homes,
    spec: FeederSpec,
    ratings: dict[str, float],
) -> Rows:
    """Return a limit row for each customer's voltage, rated line phase and rated transformer."""
    ports = [(c, (int(a), int(b))) for c in circuit.customers for a, b in c.nodes]
    served = {frozenset(pair): (customer, pair) for customer, pair in ports}
    row_of = {key: row for row, key in enumerate(served)}
    bases, notes = _voltage_bases(circuit, no_load_volts, list(served.values()))
    names = [_voltage_name(circuit, pair) for _, pair in served.values()]
    buses = [(customer.bus, customer.bus) for customer, _ in served.values()]

    rated = [branch for branch in circuit.branches if branch.name in ratings]
    phases = [
        (line, conductor, node)
        for line in rated
        if line.name.startswith("line.")
        for conductor, node in enumerate(line.nodes[0])
        if _is_live(circuit, line.buses[0], node)
    ]
    transformers = [branch for branch in rated if branch.name.startswith("transformer.")]
    flows = [line for line, _, _ in phases] + transformers
    names += _numbered([f"{line.name}.{_conductor(circuit, node)}" for line, _, node in phases])
    names += [transformer.name for transformer in transformers]
    rating = np.array([ratings[branch.name] for branch in flows])
    share = np.repeat(
        [spec.line_loading, spec.transformer_loading], [len(phases), len(transformers)]
    )
    low, high = (np.full(len(served), pu) for pu in spec.voltage_pu)
    windings = [first_slot[t.name] + np.arange(t.nodes.shape[1]) for t in transformers]

    port_row = np.array([row_of[frozenset(pair)] for _, pair in ports])
    limits = Limits(
        kind=np.repeat(KINDS, [len(served), len(phases), len(transformers)]),
        element=np.array(names),
        lower=np.concatenate([low, -share * rating]),
        upper=np.concatenate([high, share * rating]),
        rating=np.concatenate([high, rating]),
        home_voltage_row=port_row[homes.port[np.unique(homes.home, return_index=True)[1]]],
    )
    gauges = Gauges(
        voltage_nodes=np.array([pair for _, pair in served.values()]),
        voltage_base=bases,
        line_slot=np.array([first_slot[line.name] + k for line, k, _ in phases], dtype=int),
        transformer_slot=np.concatenate([np.zeros(0, dtype=int), *windings]),
        transformer_row=np.repeat(np.arange(len(windings)), [len(slots) for slots in windings]),
    )
    return Rows(limits, gauges, buses + [(b.buses[0], b.buses[1]) for b in flows], notes)


def _numbered(names: list[str]) -> list[str]:
    """The second conductor of a double circuit on phase 1 is line.name.1_2."""
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
    return numbered


def _voltage_bases(
    circuit: Circuit, no_load_volts: np.ndarray, ports: list[tuple[Customer, tuple[int, int]]]
) -> tuple[np.ndarray, list[str]]:
    """Return the volts that count as 1 pu at each port, and notes on any that were assumed.

    That is the bus's base, times √3 between phases or 2 across a centre tap. Where none of these
    fits, it is the load's rated voltage.
    """
    one, other = np.array([pair for _, pair in ports]).T
    volts = np.abs(no_load_volts[one] - no_load_volts[other])
    bus = np.array([circuit.base_volts[customer.bus] for customer, _ in ports])
    rated = np.array([customer.rated_volts for customer, _ in ports])
    to_ground = np.abs(no_load_volts[[one, other]])
    between_phases = to_ground.min(axis=0) > _LIVE_PU * bus
    opposed = volts > 0.97 * to_ground.sum(axis=0)
    base = bus * np.where(between_phases, np.where(opposed, 2, np.sqrt(3)), 1)
    # A floating delta may sit anywhere against ground, so its size decides.
    base = np.where(np.abs(volts / (np.sqrt(3) * bus) - 1) < 0.08, np.sqrt(3) * bus, base)
    # A centre tap's base may be listed as the voltage across both its legs.
    leg = np.sqrt(3) / 2 * bus
    on_one_leg = circuit.on_centre_tap[one] != circuit.on_centre_tap[other]
    base = np.where(
        on_one_leg & ~between_phases & (np.abs(volts - leg) < np.abs(volts - base)), leg, base
    )
    by_load = (np.abs(rated / base - 1) > 0.1) & (np.abs(volts - rated) < np.abs(volts - base))
    base = np.where(by_load, rated, base)
    names = np.array([customer.bus for customer, _ in ports])
    wrong = (volts < _PLAUSIBLE_PU[0] * base) | (volts > _PLAUSIBLE_PU[1] * base)
    if wrong.any():
        cause = f"no voltage base fits these buses: the first has {volts[wrong][0]:.0f} V unloaded"
        fix = "list every line-to-line kV in Set VoltageBases=[...], and check the loads' phases"
        raise FeederError([(some_of(np.unique(names[wrong]).tolist()), cause, fix)])
    if not by_load.any():
        return base, []
    buses = some_of(np.unique(names[by_load]).tolist())
    return base, [f"No voltage base fits {buses}: the rated kV of the loads there is 1 pu."]


def _voltage_name(circuit: Circuit, pair: tuple[int, int]) -> str:
    """bus.1 against ground, bus.1.4 against a neutral, bus.1.2 between phases."""
    one, other = pair if pair[0] else pair[::-1]
    return circuit.node_name[one] + (f".{_conductor(circuit, other)}" if other else "")


def _conductor(circuit: Circuit, node: int) -> str:
    return circuit.node_name[node].rpartition(".")[2]


def _is_live(circuit: Circuit, bus: str, node: int) -> bool:
    return abs(circuit.volts[node]) > _LIVE_PU * circuit.base_volts[bus]
