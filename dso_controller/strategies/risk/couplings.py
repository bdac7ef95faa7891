"""Which limits each price zone's devices move, in the flat arrays that compiled code reads."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dso_controller.arrays import Floats, Ints, Mask, sum_by
from dso_controller.nameplates import Nameplates
from dso_controller.network.limit_set import LimitSet


class Couplings(NamedTuple):
    """A zone has a *pair* for each limit that it moves, and a pair has an *entry* for each device.

    Zone z's pairs are `first_pair[z]` to `first_pair[z + 1] - 1`, and likewise for the others.
    """

    first_pair: Ints
    limit: Ints  # of each pair
    first_entry: Ints
    device: Ints  # of each entry
    effect: Floats  # of each entry, per kW
    first_member: Ints  # a zone's members are all its devices
    member: Ints
    rank: Ints  # of each device among its zone's members
    is_asset: Mask  # of each limit: the total or a transformer. The others come in runs
    largest_kw: Floats  # of each limit: the most that one device moves it
    peak_kw: Floats  # of each device
    discharge_kw: Floats
    zone_kw: Floats  # the sum of each zone's ratings
    zones: Ints  # those that move any limit, with neighbours next to each other


def couple(devices: Nameplates, zones: int, limits: LimitSet) -> Couplings:
    """Return the couplings of the limits that are carried now."""
    entries = sparse.coo_array(limits.effect[:, devices.home])
    zone, limit = devices.node[entries.col], entries.row.astype(np.int64)
    order = np.lexsort((limit, zone))
    zone, limit = zone[order], limit[order]
    begins = np.flatnonzero(np.diff(zone * len(limits.kind) + limit, prepend=-1))
    zone, limit = zone[begins], limit[begins]
    # A zone's neighbours are those that share the limit of its own that fewest zones move.
    narrowest = np.lexsort((np.bincount(limit)[limit], zone))
    coupled, first = np.unique(zone[narrowest], return_index=True)
    member = np.argsort(devices.node, kind="stable")
    first_member = np.searchsorted(devices.node[member], np.arange(zones + 1))
    largest_kw = np.zeros(len(limits.kind))
    np.maximum.at(largest_kw, entries.row, np.abs(entries.data) * devices.peak_kw[entries.col])
    return Couplings(
        first_pair=np.searchsorted(zone, np.arange(zones + 1)),
        limit=limit,
        first_entry=np.append(begins, len(order)),
        device=entries.col[order].astype(np.int64),
        effect=entries.data[order].astype(float),
        first_member=first_member,
        member=member,
        rank=np.argsort(member) - first_member[devices.node],
        is_asset=np.isin(limits.kind, ["total", "transformer"]),
        largest_kw=largest_kw,
        peak_kw=devices.peak_kw.astype(float),
        discharge_kw=devices.discharge_kw.astype(float),
        zone_kw=sum_by(devices.node, devices.peak_kw, zones),
        zones=coupled[np.argsort(limit[narrowest[first]], kind="stable")].astype(np.int64),
    )
