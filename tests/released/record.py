"""Write folders.tar.xz, programs/ and interface.json from a checkout of the release.

    PYTHONPATH=RELEASE python tests/released/record.py RELEASE

The pages are left out, since each holds all of plotly.js; the tests draw them again.
"""

import json
import re
import shutil
import sys
import tarfile
import tempfile
from importlib.util import find_spec
from pathlib import Path

from interface import describe_interface

import gridnudge
from feeders.prepare import FeederSpec, prepare_feeder

HERE = Path(__file__).absolute().parent
SCENARIO = HERE / "scenario.toml"
BROKER = Path(find_spec("helics").origin).parent / "install" / "bin" / "helics_broker"


def write_folders(out):
    gridnudge.run(SCENARIO, out=out / "run", in_process=True)
    gridnudge.compare(SCENARIO, out=out / "comparison", in_process=True)
    for strategy in ("perturbed", "direct"):
        gridnudge.write_federation(SCENARIO, strategy, out=out / f"federation-{strategy}")
    prepare_feeder(FeederSpec("ieee13"), out / "feeder")
    gridnudge.validate(SCENARIO, out=out / "validation")
    gridnudge.sweep(SCENARIO, ["limits.total_kw=15,20"], seeds=2, out=out / "sweep", workers=1)
    options = {"placements": 1, "max_devices": 4, "resolution": 2, "workers": 1}
    gridnudge.capacity(SCENARIO, out=out / "capacity", **options)
    for page in out.rglob("report.html"):
        page.unlink()
    for runner in out.glob("*/runner.json"):
        text = runner.read_text().replace(str(BROKER), "HELICS_BROKER")
        runner.write_text(text.replace(sys.executable, "PYTHON"))


def copy_programs(release, out):
    shutil.copytree(release / "examples", out / "examples")
    for page in ("plug-ins", "feeders", "outputs"):
        text = (release / "docs" / f"{page}.md").read_text()
        program = re.search(r"```python\n(.*?)```", text, re.S)[1]
        (out / f"{page.replace('-', '_')}_page.py").write_text(program)
    text = (release / "docs" / "walkthrough.md").read_text()
    (out / "walkthrough_page.py").write_text(re.search(r"<<'END'\n(.*?)END", text, re.S)[1])


if __name__ == "__main__":
    copy_programs(Path(sys.argv[1]), HERE / "programs")
    with tempfile.TemporaryDirectory() as scratch:
        write_folders(folders := Path(scratch, "folders"))
        with tarfile.open(HERE / "folders.tar.xz", "w:xz") as archive:
            archive.add(folders, ".")
        interface = describe_interface(SCENARIO, Path(scratch))
    (HERE / "interface.json").write_text(json.dumps(interface, indent=1) + "\n")
