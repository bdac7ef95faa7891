"""Which loads the homes sit on."""

import difflib

import numpy as np

from feeders.errors import FeederError
from feeders.model.circuit import Customer
from feeders.model.network import Homes
from feeders.spec import GENERATED, MAX_HOMES, FeederSpec

_NO_LOAD_KW = 1e-6
_DEFAULT_KVAR_PER_KW = float(np.tan(np.arccos(0.95)))


def place_homes(
    spec: FeederSpec, customers: list[Customer], bus_rank: dict[str, int]
) -> tuple[Homes, np.ndarray]:
    """The homes, in depth-first order of their buses, and each one's index into `customers`."""
    is_load = np.array([customer.name.startswith("load.") for customer in customers])
    kw = np.array([customer.kva.real.sum() for customer in customers])
    kw = np.where(is_load & (kw > _NO_LOAD_KW), kw, 0.0)
    counts = _count_homes(spec, [customer.name for customer in customers], kw)
    if not 1 <= counts.sum() <= MAX_HOMES:
        cause = f"its loads make {counts.sum():,} homes, and a run takes 1 to {MAX_HOMES:,}"
        raise FeederError([(spec.model, cause, "set kw_per_home or homes_per_load")])
    order = np.argsort([bus_rank[customer.bus] for customer in customers], kind="stable")
    owner = np.repeat(order, counts[order])

    ports = np.array([len(customer.kva) for customer in customers])
    first_port = np.cumsum(ports) - ports
    port_owner = np.repeat(np.arange(len(customers)), ports)
    kva = np.concatenate([customer.kva for customer in customers])
    share = (1 + 1j * _DEFAULT_KVAR_PER_KW) / ports[port_owner]
    np.divide(kva, kw[port_owner], out=share, where=kw[port_owner] > 0)
    home = np.repeat(np.arange(len(owner)), ports[owner])
    port = first_port[owner[home]] + np.arange(len(home)) - np.searchsorted(home, home)
    replaced = (counts > 0) & (kw > 0)
    homes = Homes(
        home=home,
        port=port,
        kva_per_home_kw=share[port],
        kw_per_device_kw=1 / ports[owner[home]],
        nominal_kw=spec.load_scale * kw[owner] / counts[owner],
        fixed_kva=kva * np.where(replaced, 0, np.where(is_load, spec.load_scale, 1))[port_owner],
    )
    return homes, owner


def apportion(kw: np.ndarray, homes: int) -> np.ndarray:
    """Homes in proportion to kW by largest remainder; if there are enough, one a load at least."""
    loads = kw > 0
    counts = loads.astype(int) if homes >= loads.sum() else np.zeros(len(kw), dtype=int)
    wanting = np.maximum(homes * kw / kw.sum() - counts, 0)
    if left := homes - counts.sum():
        quota = left * wanting / wanting.sum()
        counts += np.floor(quota).astype(int)
        counts[np.argsort(np.floor(quota) - quota, kind="stable")[: homes - counts.sum()]] += 1
    return counts


def _count_homes(spec: FeederSpec, names: list[str], kw: np.ndarray) -> np.ndarray:
    if spec.model in GENERATED:
        return np.ones(len(kw), dtype=int)
    if spec.homes_per_load is not None:
        return _from_table(spec.homes_per_load, names)
    kw = kw.round(4)  # equal loads stay equal, whatever the solver's last digits
    if spec.homes is not None and kw.any():
        return apportion(kw, spec.homes)
    return np.clip(np.floor(kw / spec.kw_per_home + 0.5), kw > 0, 10 * MAX_HOMES).astype(int)


def _from_table(table: dict[str, int], names: list[str]) -> np.ndarray:
    index = {name[5:]: row for row, name in enumerate(names) if name.startswith("load.")}
    counts = np.zeros(len(names), dtype=int)
    problems, seen = [], set()
    for given, count in table.items():
        name, where = given.lower().removeprefix("load."), f"homes_per_load.{given}"
        if name in seen:
            problems.append((where, "this load is listed twice", "keep one entry"))
        elif name in index:
            counts[index[name]] = count
        else:
            nearest = difflib.get_close_matches(name, index, n=1) if len(problems) < 20 else []
            fix = f"did you mean {nearest[0]}?" if nearest else "use the name of an enabled load"
            problems.append((where, "the model has no such load", fix))
        seen.add(name)
    if problems:
        raise FeederError(problems)
    return counts
