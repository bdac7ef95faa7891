"""Which loads the homes sit on."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from feeders.errors import FeederError, Problem, some_of
from feeders.model.circuit import Circuit
from feeders.model.network import Homes
from feeders.model.premises import customer_groups, idle_or_exporting_homes, lumped_loads
from feeders.spec import GENERATED, MAX_HOMES, FeederSpec

_NO_LOAD_KW = 1e-6
_DEFAULT_KVAR_PER_KW = float(np.tan(np.arccos(0.95)))


@dataclass(frozen=True)
class Placement:
    """Where the homes are.

    A *site* is one load, or several that are one customer, given as indices into
    `Circuit.customers`.
    """

    homes: Homes
    sites: list[list[int]]
    site_homes: np.ndarray
    site_of_home: np.ndarray
    notes: list[str]

    @property
    def home_customer(self) -> list[int]:
        """For each home, the index of the first load of its site."""
        return [self.sites[site][0] for site in self.site_of_home]


def place_homes(
    spec: FeederSpec, circuit: Circuit, bus_rank: dict[str, int], num_cust: Mapping[str, int]
) -> Placement:
    """Place the homes on the model's loads, in depth-first order of their buses.

    A load's number of homes comes from the placement table, or else from the `NumCust` that the
    script states for it (`num_cust`), or else from its kW.
    """
    customers = circuit.customers
    kw = np.array([customer.kva.real.sum() * customer.is_load for customer in customers])
    kw = np.where(kw > _NO_LOAD_KW, kw, 0.0)
    index = {customer.name[5:]: row for row, customer in enumerate(customers) if customer.is_load}
    problems: list[Problem] = []
    listed, excluded = _listed(spec, index, problems), _excluded(spec, index, problems)
    for row in excluded.intersection(row for row in listed if listed[row]):
        cause = f"{customers[row].name} is excluded, and the placement table gives it homes"
        problems.append(("exclude_loads", cause, "do one or the other"))
    if problems:
        raise FeederError(problems)
    own = spec.model in GENERATED
    groups = [[row] for row in range(len(kw))] if own else customer_groups(circuit)
    sites = [
        site
        for group in groups
        for site in ([[row] for row in group] if len(listed.keys() & group) > 1 else [group])
    ]
    site_kw = np.array([kw[site].sum() for site in sites])
    stated = np.array([max(num_cust.get(customers[r].name, -1) for r in site) for site in sites])
    is_idle_home = idle_or_exporting_homes(circuit)
    is_household = (stated > 0) | np.array([is_idle_home[site].all() for site in sites])
    idle = (site_kw == 0) & is_household
    stated[idle & (stated < 0)] = 1
    is_lumped = lumped_loads(circuit, kw)[[site[0] for site in sites]] & (stated <= 1)
    given = np.array([max(listed.get(row, -1) for row in site) for site in sites])
    given[[bool(excluded.intersection(site)) for site in sites]] = 0
    unlisted = (given < 0) & ((site_kw > 0) | idle) & (not spec.lists_exceptions)
    lumped = (given < 0) & ~unlisted & is_lumped
    counts = _count_homes(spec, site_kw, stated, np.where(unlisted | lumped, 0, given))
    order = np.argsort([bus_rank[customers[site[0]].bus] for site in sites], kind="stable")
    site_of_home = np.repeat(order, counts[order])

    def named(which: np.ndarray) -> list[str]:
        return [
            f"{customers[sites[s][0]].name} ({site_kw[s]:,.0f} kW)" for s in np.flatnonzero(which)
        ]

    found = {
        "Taken for a neighbouring feeder or a plant, so given no homes or devices": named(lumped),
        "Not in the placement table, so given no homes": named(unlisted),
        "These customers draw nothing or export in the model's snapshot, so without a meter or a "
        "shape they get the demand of a typical home": named(idle & (counts > 0)),
        "Several loads are taken as one customer": [
            " + ".join(customers[row].name for row in site) for site in sites if len(site) > 1
        ],
    }
    notes = [f"{what}: {some_of(which)}." for what, which in found.items() if which]
    homes = _spread_over_ports(circuit, spec, sites, site_kw, site_of_home, idle)
    return Placement(homes, sites, counts, site_of_home, notes)


def _spread_over_ports(
    circuit: Circuit,
    spec: FeederSpec,
    sites: list[list[int]],
    site_kw: np.ndarray,
    site_of_home: np.ndarray,
    idle: np.ndarray,
) -> Homes:
    """`idle` marks the sites of households that draw no power in the snapshot."""
    site_of_customer = np.empty(len(circuit.customers), dtype=int)
    site_of_customer[np.concatenate(sites)] = np.repeat(range(len(sites)), list(map(len, sites)))
    sizes = [len(customer.kva) for customer in circuit.customers]
    site_of_port = np.repeat(site_of_customer, sizes)
    is_load = np.repeat([customer.is_load for customer in circuit.customers], sizes)
    ports, counts = np.bincount(site_of_port), np.bincount(site_of_home, minlength=len(sites))
    kva = np.concatenate([customer.kva for customer in circuit.customers])
    share = (1 + 1j * _DEFAULT_KVAR_PER_KW) / ports[site_of_port]
    np.divide(kva, site_kw[site_of_port], out=share, where=site_kw[site_of_port] > 0)
    home = np.repeat(np.arange(len(site_of_home)), ports[site_of_home])
    place = (np.cumsum(ports) - ports)[site_of_home[home]]
    place += np.arange(len(home)) - np.searchsorted(home, home)
    port = np.argsort(site_of_port, kind="stable")[place]
    replaced = ((counts > 0) & ((site_kw > 0) | idle))[site_of_port]
    nominal_kw = site_kw[site_of_home] / counts[site_of_home]
    drawing_kw = nominal_kw[nominal_kw > 0]
    nominal_kw[idle[site_of_home]] = np.median(drawing_kw) if len(drawing_kw) else spec.kw_per_home
    return Homes(
        home=home,
        port=port,
        kva_per_home_kw=share[port],
        kw_per_device_kw=1 / ports[site_of_home[home]],
        nominal_kw=spec.load_scale * nominal_kw,
        fixed_kva=kva * np.where(replaced, 0, np.where(is_load, spec.load_scale, 1)),
    )


def apportion(kw: np.ndarray, homes: int) -> np.ndarray:
    """Share out homes in proportion to kW, by largest remainder.

    If there are enough homes, every load gets at least one.
    """
    loads = kw > 0
    counts = loads.astype(int) if homes >= loads.sum() else np.zeros(len(kw), dtype=int)
    wanting = np.maximum(homes * kw / kw.sum() - counts, 0)
    if left := homes - counts.sum():
        quota = left * wanting / wanting.sum()
        counts += np.floor(quota).astype(int)
        counts[np.argsort(np.floor(quota) - quota, kind="stable")[: homes - counts.sum()]] += 1
    return counts


def _count_homes(
    spec: FeederSpec, kw: np.ndarray, stated: np.ndarray, given: np.ndarray
) -> np.ndarray:
    """Return each site's homes. `stated` by the model and `given` by the user are -1 for none."""
    kw = np.where(stated >= 0, stated * spec.kw_per_home, kw)
    kw = np.where(given < 0, kw.round(4), 0)  # equal loads stay equal, whatever the last digits
    counts = given.clip(0)
    if spec.model in GENERATED:
        counts += 1
    elif spec.homes is not None and kw.any():
        counts += apportion(kw, spec.homes - counts.sum())
    else:
        counts += np.clip(np.floor(kw / spec.kw_per_home + 0.5), kw > 0, 10 * MAX_HOMES).astype(int)
    if not 1 <= counts.sum() <= MAX_HOMES:
        cause = f"its loads make {counts.sum():,} homes, and a run takes 1 to {MAX_HOMES:,}"
        raise FeederError([(spec.model, cause, "set kw_per_home, or place homes by a table")])
    return counts


def _listed(spec: FeederSpec, index: dict[str, int], problems: list[Problem]) -> dict[int, int]:
    listed = {}
    for given, count in (spec.homes_per_load or {}).items():
        name, where = given.lower().removeprefix("load."), f"homes_per_load.{given}"
        if name not in index:
            problems.append((where, *_no_such_load(name, index, problems)))
        elif index[name] in listed:
            problems.append((where, "this load is listed twice", "keep one entry"))
        else:
            listed[index[name]] = int(count)
    return listed


def _excluded(spec: FeederSpec, index: dict[str, int], problems: list[Problem]) -> set[int]:
    excluded = set()
    for given in spec.exclude_loads:
        pattern = given.lower().removeprefix("load.")
        names = [pattern] if pattern in index else [n for n in index if fnmatchcase(n, pattern)]
        excluded |= {index[name] for name in names}
        if not names:
            problems.append((f"exclude_loads.{given}", *_no_such_load(pattern, index, problems)))
    return excluded


def _no_such_load(name: str, index: dict[str, int], problems: list[Problem]) -> tuple[str, str]:
    nearest = difflib.get_close_matches(name, index, n=1) if len(problems) < 20 else []
    fix = f"did you mean {nearest[0]}?" if nearest else "use the name of an enabled load"
    return "the model has no such load", fix
