"""Keep what a user has changed or added in a plan's folder.

Planners edit a plan's cost table and upgraded models. The folder therefore records the SHA-256 of
each file that the plan wrote, and only a file that still has its recorded content is replaced.
"""

import hashlib
import shutil
from contextlib import suppress
from pathlib import Path

from federates.folder import Folder
from gridnudge.runs.output import file_name

WRITTEN = "plan_files"
_CLOCK_TOLERANCE_S = 2


def users_files(folder: Path) -> list[str]:
    """Return the files in an earlier plan's folder that its user has changed or added."""
    if Folder(folder).has(WRITTEN):
        written = _written(folder)
        return [name for name, sha256 in written.items() if _is_edited(folder / name, sha256)]
    # Without that record, edits are the files that are newer than the page, which is written last.
    found: list[Path] = []
    for description in (*folder.glob("upgrade_plan.json"), *folder.glob("*/upgrade_plan.json")):
        place = description.parent
        with suppress(OSError, ValueError, KeyError):
            rows = Folder(place).read_json("upgrade_plan")["strategies"]
            models = {f"{file_name(row['strategy'])}.dss" for row in rows}
            found += (path for path in place.glob("upgraded/*.dss") if path.name not in models)
            finished_s = (place / "report.html").stat().st_mtime + _CLOCK_TOLERANCE_S
            editable = (*place.glob("*.csv"), *place.glob("upgraded/*"))
            found += (path for path in editable if path.stat().st_mtime > finished_s)
    return sorted({path.relative_to(folder).as_posix() for path in found})


def publish(draft: Path, folder: Path) -> list[str]:
    """Copy a finished plan into its folder, and return a sentence for each file that was kept.

    Where the user has changed a file, the plan's version goes beside it, as in costs.new.csv.
    """
    written, said = _written(folder), []
    # JSON marks results as whole, so it goes last.
    for source in sorted(draft.rglob("*.*"), key=lambda path: (path.suffix == ".json", path)):
        if source.is_dir():
            continue
        name = own_name = source.relative_to(draft)
        sha256 = _sha256(source)
        while _is_edited(folder / name, sha256, written.get(name.as_posix())):
            written.setdefault(name.as_posix(), sha256)
            name = name.with_stem(f"{name.stem}.new")
        if name != own_name:
            said.append(
                f"{own_name.as_posix()} holds changes of yours, so it was kept. "
                f"This plan's version is {name.as_posix()}."
            )
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        partial = shutil.copyfile(source, folder / f"{name}.part")
        partial.replace(folder / name)
        written[name.as_posix()] = sha256
    Folder(folder).write_json(WRITTEN, written)
    return said


def _written(folder: Path) -> dict[str, str]:
    try:
        return dict(Folder(folder).read_json(WRITTEN))
    except (OSError, ValueError):
        return {}


def _is_edited(path: Path, *known_sha256: str | None) -> bool:
    return path.is_file() and _sha256(path) not in known_sha256


def _sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
