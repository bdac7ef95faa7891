"""From clock readings to instants, across both changes of the clocks."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnudge.readers.table import Table, words
from gridnudge.readers.time.stamps import Stamps
from gridnudge.scenario.values import zone

# ENTSO-E has written plain "CET" over columns that keep summer time.
_HEADER_ZONES = {
    "cet|cest": "Europe/Brussels",
    "eet|eest": "Europe/Athens",
    "wet|bst": "Europe/Lisbon",
    "ept|edt": "America/New_York",
    "cpt|cdt": "America/Chicago",
    "mpt|mdt": "America/Denver",
    "ppt|pdt": "America/Los_Angeles",
    "utc|gmt": "UTC",
    "est": "-05:00",
    "cst": "-06:00",
    "mst": "-07:00",
    "pst": "-08:00",
    "aest": "+10:00",
}


@dataclass(frozen=True)
class Instants:
    utc_s: NDArray[np.float64]
    skipped: NDArray[np.bool_]  # the clocks never showed this reading
    unpaired: NDArray[np.bool_]  # they showed it twice, and the file has it once
    unordered: NDArray[np.bool_]  # the file has it twice, and its rows are in no order


def zone_in_header(column: str) -> tzinfo | None:
    if offset := re.search(r"(?i)(?:utc|gmt) ?[-+](?:1[0-4]|0?\d)(?::?[0-5]\d)?\b", column):
        return zone(offset[0].replace(" ", ""))
    names = (
        name for key, name in _HEADER_ZONES.items() if re.search(rf"\b({key})\b", words(column))
    )
    name = next(names, None)
    return zone(name) if name else None


def zone_of(table: Table, column: str, given: str | None) -> tzinfo:
    """For stamps without a zone: the section's, the header's, a title row's, or the scenario's."""
    if given:
        return zone(given)
    return zone_in_header(column) or _zone_in_title(table) or table.source.zone


def offsets_s(wall_s: NDArray[np.float64], clock: tzinfo) -> tuple[NDArray[np.float64], ...]:
    """The UTC offset of each reading at its first and its second showing; NaN if skipped."""
    if (fixed := clock.utcoffset(None)) is not None:
        return (np.full(len(wall_s), fixed.total_seconds()),) * 2
    codes, quarters = pd.factorize(np.nan_to_num(wall_s) // 900 * 900)
    wall = pd.DatetimeIndex(quarters.astype("datetime64[s]"))
    showings = [
        wall.tz_localize(clock, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        for summer in (True, False)
    ]
    one, other = ((wall - t.tz_convert(None)).total_seconds().to_numpy() for t in showings)
    return np.maximum(one, other)[codes], np.minimum(one, other)[codes]


def localise(stamps: Stamps, clock: tzinfo) -> Instants:
    """Instants for one series. The order of its rows tells the two repeated hours apart."""
    wall_s, bare = stamps.wall_s, np.isnan(stamps.offset_s)
    first, second = offsets_s(wall_s, clock)
    skipped, repeated = bare & np.isnan(first), bare & (first > second)
    offset_s = np.where(bare, first, stamps.offset_s)
    if skipped.any():
        offset_s[skipped] = offsets_s(wall_s[skipped] - 3 * 3600, clock)[0]
    unpaired, unordered = np.zeros((2, len(wall_s)), dtype=bool)
    if repeated.any():
        showings = pd.Series(wall_s[repeated]).groupby(wall_s[repeated])
        moves = np.sign(np.diff(wall_s))[~(repeated[1:] & repeated[:-1])]
        direction = moves.sum() / max(1, np.count_nonzero(moves))
        later = showings.cumcount(ascending=bool(direction >= 0)).to_numpy() % 2 == 1
        offset_s[repeated] = np.where(later, second[repeated], first[repeated])
        unpaired[repeated] = showings.transform("size").to_numpy() == 1
        unordered = repeated & ~unpaired & (abs(direction) < 0.9)
    return Instants(wall_s - offset_s, skipped, unpaired, unordered)


def shown(utc_s: float, clock: tzinfo) -> str:
    return f"{datetime.fromtimestamp(utc_s, UTC).astimezone(clock):%Y-%m-%d %H:%M}"


def _zone_in_title(table: Table) -> tzinfo | None:
    for row in table.above:
        said = re.match(r"(?i)\W*time ?zone\W+([\w/+:-]+)\W*$", " ".join(row))
        if said and "/" in said[1]:
            try:
                return zone(said[1])
            except ValueError:
                pass
        if said:
            return zone_in_header(said[1])
    return None
