"""Feeders by name: built in, on disk under GRIDNUDGE_DATA, or downloaded once."""

import difflib
import os
from pathlib import Path

from feeders.errors import FeederError
from feeders.opendss.files import find_file
from feeders.spec import GENERATED

DATA = Path(__file__).parent / "data"
SOURCE_URL = (
    "https://raw.githubusercontent.com/dss-extensions/electricdss-tst/"
    "3b208397160213cae4a9e2d0a7d1aa3528ce26e1/Version8/Distrib/"
)
PUBLISHED = {
    "ieee34": "IEEETestCases/34Bus/ieee34Mod1.dss",
    "ieee37": "IEEETestCases/37Bus/ieee37.dss",
    "ieee123": "IEEETestCases/123Bus/IEEE123Master.dss",
    "ieee8500": "IEEETestCases/8500-Node/Master.dss",
    "european-lv": "IEEETestCases/LVTestCase/Master.dss",
    "epri-ckt5": "EPRITestCircuits/ckt5/Master_ckt5.dss",
}
NAMES = (*GENERATED, "ieee13", *PUBLISHED)
# These masters leave their bus coordinates to a separate script.
COORDINATES = {"ieee34": "IEEE34_BusXY.csv", "ieee123": "BusCoords.dat"}


def find_master(model: str) -> Path | None:
    """Return the master file for a feeder's name or path, or None for a generated feeder."""
    if model in GENERATED:
        return None
    if model == "ieee13":
        return DATA / "ieee13.dss"
    if model in PUBLISHED:
        return _on_disk(model) or download(model)
    if master := find_file(str(Path(model).expanduser()), Path.cwd()):
        return master
    if Path(model).is_dir():
        raise FeederError([(model, "this is a folder", "give the master file inside it")])
    raise FeederError([(model, *no_such_feeder(model))])


def no_such_feeder(model: str) -> tuple[str, str]:
    """Return the cause and the fix for a name that is neither a file nor a built-in feeder."""
    nearest = difflib.get_close_matches(Path(model).name.lower(), NAMES, n=1)
    fix = f"give the path of an OpenDSS master file, or one of {', '.join(NAMES)}"
    hint = f" (did you mean {nearest[0]}?)" if nearest else ""
    return f"there is no such file or feeder{hint}", fix


def published_files(name: str) -> dict[str, str]:
    """Return the SHA-256 of each file that a published feeder needs, by its path at the source."""
    rows = (line.split() for line in (DATA / "registry.txt").read_text().splitlines())
    return {path: digest for feeder, path, digest in rows if feeder == name}


def download(name: str, url: str = SOURCE_URL, cache: Path | None = None) -> Path:
    """Fetch what the cache lacks of a published feeder, and check every file's hash."""
    import pooch

    files = published_files(name)
    store = pooch.create(cache or pooch.os_cache("gridnudge"), url, registry=dict(files))
    pooch.get_logger().setLevel("WARNING")
    for path in files:
        try:
            store.fetch(path)
        except (OSError, ValueError) as error:
            reason = "its hash is wrong" if type(error) is ValueError else type(error).__name__
            fix = (
                f"go online, or put a copy of the folders in {url}{path.split('/')[0]} "
                "under $GRIDNUDGE_DATA/feeders"
            )
            raise FeederError([(name, f"{path} could not be fetched ({reason})", fix)]) from error
    return Path(store.abspath) / PUBLISHED[name]


def _on_disk(name: str) -> Path | None:
    root = os.environ.get("GRIDNUDGE_DATA")
    inside_collection = PUBLISHED[name].split("/", 1)[1]
    return find_file(f"feeders/{inside_collection}", Path(root).absolute()) if root else None
