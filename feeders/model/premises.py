"""Which loads are one customer, and which are no customer's home at all."""

import re
from collections import defaultdict

import numpy as np

from feeders.model.circuit import Branch, Circuit, Customer, source_buses
from feeders.model.geometry import walk

LOW_VOLTAGE = 1000.0
LARGE_KW = 250.0
VERY_LARGE_KW = 1000.0
_TIMES_TYPICAL = 50
_MOST_HOME_EXPORT_KW = 30.0  # a larger negative load stands for a generating plant
_GENERATOR_NAME = re.compile(r"(?<![a-z])(pv|gen|generator|der|dg|solar|wind|bess)(?![a-z])")
_MOSTLY = 0.8
_BUSBAR_OHMS = 0.01  # a line with less impedance is a switch or a busbar


def customer_groups(circuit: Circuit) -> list[list[int]]:
    """Group the indices of `circuit.customers` into premises.

    Several low-voltage loads are one customer if there is one for each leg of a centre tap, or one
    on the same wires for each voltage response, as in a ZIP model that is written out.
    """
    at_bus = defaultdict(list)
    for index, customer in enumerate(circuit.customers):
        joins = customer.is_load and circuit.base_volts[customer.bus] < LOW_VOLTAGE
        at_bus[(customer.bus, customer.shape) if joins else index].append(index)
    groups = []
    for indices in at_bus.values():
        by_stem = defaultdict(list)
        for index in indices:
            by_stem[_stem(circuit.customers[index].name)].append(index)
        candidates = list(by_stem.values())
        loads = [circuit.customers[index] for index in indices]
        if len({round(load.stated_kw, 6) for load in loads}) == 1 and len(by_stem) == len(indices):
            candidates = [indices]  # equal parts, whatever their names
        for members in candidates:
            is_one = _is_one_customer(circuit, [circuit.customers[index] for index in members])
            groups += [members] if is_one else [[index] for index in members]
    return sorted(groups)


def _stem(name: str) -> str:
    return re.sub(r"[_\-][a-z]*\d?$|.$", "", name, count=1)


def _is_one_customer(circuit: Circuit, loads: list[Customer]) -> bool:
    wiring = {frozenset(load.nodes.ravel().tolist()) for load in loads}
    if len({(load.load_model, load.nodes.tobytes()) for load in loads}) < len(loads):
        return False
    if len(wiring) == 1:
        return True
    legs = all(circuit.on_centre_tap[load.nodes].sum() == 1 for load in loads)
    return legs and len(wiring) == 2


def lumped_loads(circuit: Circuit, kw: np.ndarray) -> np.ndarray:
    """Return whether each load stands for a neighbouring feeder or a plant.

    `kw` is each customer's demand, and 0 for one that is not a load.
    """
    customers = circuit.customers
    high = np.array([circuit.base_volts[customer.bus] >= LOW_VOLTAGE for customer in customers])
    large, small = kw >= LARGE_KW, (kw > 0) & (kw < LARGE_KW)
    substation = _substation_buses(circuit)
    at_source = np.array([customer.bus in substation for customer in customers])
    neighbour = large & high & at_source & (kw[~at_source] > 0).any()
    if not small.any():
        return neighbour
    # Where a model goes down to each service, what it leaves at medium voltage is no street.
    has_services = (~high[small]).mean() >= _MOSTLY
    outsize = (kw >= VERY_LARGE_KW) & (kw > _TIMES_TYPICAL * np.median(kw[kw > 0]))
    return neighbour | (large & high & has_services) | outsize


def idle_or_exporting_homes(circuit: Circuit) -> np.ndarray:
    """Return whether each customer is a household that draws no power in the model's snapshot.

    That is a small low-voltage load at or below 0 kW, unless its name says that it is a generator.
    """
    return np.array(
        [
            customer.is_load
            and circuit.base_volts[customer.bus] < LOW_VOLTAGE
            and -_MOST_HOME_EXPORT_KW <= customer.stated_kw <= 0
            and not _GENERATOR_NAME.search(customer.name)
            for customer in circuit.customers
        ]
    )


def _substation_buses(circuit: Circuit) -> set[str]:
    """Return the buses that have no length of line between them and a source."""
    edges = [
        (branch.buses[0], bus)
        for branch in circuit.branches
        if not branch.open_conductors and not _is_span(branch)
        for bus in branch.buses[1:]
    ]
    return {bus for source in source_buses(circuit) for bus in walk(source, edges)}


def _is_span(branch: Branch) -> bool:
    return branch.name.startswith("line.") and abs(branch.siemens[0, 0]) < 1 / _BUSBAR_OHMS
