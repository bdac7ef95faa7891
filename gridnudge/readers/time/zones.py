"""From clock readings to instants, across both changes of the clocks."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnudge.readers.time.stamps import Stamps


@dataclass(frozen=True)
class Instants:
    """Clock readings as UTC seconds, with marks on those that a clock change puts in doubt."""

    utc_s: NDArray[np.float64]
    skipped: NDArray[np.bool_]  # the clocks never showed this reading
    unpaired: NDArray[np.bool_]  # they showed it twice, and the file has it once
    unordered: NDArray[np.bool_]  # the file has it twice, and its rows are in no order


def offsets_s(wall_s: NDArray[np.float64], clock: tzinfo) -> tuple[NDArray[np.float64], ...]:
    """Return each reading's UTC offset at its first and its second occurrence; NaN if it is
    skipped.
    """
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
    """Convert one series' stamps to UTC. The order of its rows tells repeated hours apart."""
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
    """Format an instant on a clock, for a message."""
    return f"{datetime.fromtimestamp(utc_s, UTC).astimezone(clock):%Y-%m-%d %H:%M}"


def standard_offset(clock: tzinfo, utc_s: float) -> str:
    """Return the lower of the zone's offsets within two days of an instant, as in "+01:00"."""
    around = (datetime.fromtimestamp(utc_s + days * 86_400, clock) for days in (-2, 2))
    return min(around, key=lambda moment: moment.utcoffset() or timedelta()).isoformat()[-6:]
