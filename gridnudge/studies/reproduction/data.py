"""The paper's data files, which have no licence to ship under, and where they are."""

import os
from dataclasses import dataclass
from pathlib import Path

from gridnudge.errors import InputError, Problem

SOURCE = "github.com/constancecrozier/robustDR"
# The paper drew homes and chargers at random, and does not say which. These are ours.
_HOMES = "100002 100023 100026 100031 100054 10007 100085 100108 10017 10021"
_CHARGERS = (
    "35000617 35000817 35001017 35001217 35001417 35001717 35001817 35002217 35002517 36000317 "
    "36000517 36000717 36000817 36000917 36001417 36001817 36002117 37000717 37001017 37001117 "
    "37001217 37001417 37001717 37002117 37002317 38000817 38001017 38001317 38001417 38001617 "
)
FILES = {
    "actual": ["CAISO_LMP.csv"],
    "forecast": ["CAISO_EN.csv"],
    "weather": ["SF_2020.csv"],
    "homes": [f"bid_{number}.csv" for number in _HOMES.split()],
    "chargers": [f"ev_{number}.csv" for number in _CHARGERS.split()],
}
_PLACES = [Path(top, sub) for top in ("paper", "data", "") for sub in ("", "homes", "ev")]
_FIX = (
    f"name the data/ folder of {SOURCE} with --data or GRIDNUDGE_DATA; "
    "or run what needs no data, with --only timing"
)


@dataclass(frozen=True)
class PaperData:
    """The paths of the paper's data files, by what they hold."""

    actual: list[str]
    forecast: list[str]
    weather: list[str]
    homes: list[str]
    chargers: list[str]


def find_data(folder: str | Path | None) -> PaperData:
    """Find the files in the folder given, or else in $GRIDNUDGE_DATA. Raises `InputError`."""
    where = "GRIDNUDGE_DATA" if folder is None else "--data"
    if not (folder := folder or os.environ.get("GRIDNUDGE_DATA")):
        raise InputError([Problem("--data", "the paper's data does not ship with gridnudge", _FIX)])
    root = Path(folder).expanduser().absolute()
    if not root.is_dir():
        raise InputError([Problem(where, f"{root} is not a folder", _FIX)])
    found = {name: _locate(root, name) for names in FILES.values() for name in names}
    if missing := [name for name, path in found.items() if path is None]:
        named = ", ".join([*missing[:3], "..."] if len(missing) > 3 else missing)
        cause = f"{root} lacks {len(missing)} of the paper's {len(found)} files ({named})"
        raise InputError([Problem(where, cause, _FIX)])
    return PaperData(**{key: [str(found[name]) for name in names] for key, names in FILES.items()})


def _locate(root: Path, name: str) -> Path | None:
    return next(filter(Path.is_file, (root / place / name for place in _PLACES)), None)
