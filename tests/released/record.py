"""Pin a release: write its folders, the programs of its manual, and the names that it documents.

    PYTHONPATH=RELEASE python tests/released/record.py RELEASE tests/released/COMMIT

A release is recorded once. The pages are left out, because each holds all of plotly.js, and the
tests draw them again.
"""

import json
import os
import re
import shutil
import sys
import tarfile
import tempfile
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from interface import describe_interface

import gridnudge
from federates.steps.loop import simulate_in_process
from feeders.prepare import FeederSpec, prepare_feeder

HERE = Path(__file__).absolute().parent
LABORATORY, FIELD = HERE / "scenario.toml", HERE / "field.toml"
BROKER = Path(find_spec("helics").origin).parent / "install" / "bin" / "helics_broker"
STOPPED_AFTER_STEPS = 10


def write_folders():
    gridnudge.run(FIELD, out="run", in_process=True)
    gridnudge.compare(LABORATORY, out="comparison", in_process=True)
    for strategy in ("perturbed", "direct"):
        gridnudge.write_federation(LABORATORY, strategy, out=f"federation-{strategy}")
    for strategy in ("perturbed", "day-ahead", "envelopes", "tou", "hindsight"):
        gridnudge.write_federation(FIELD, strategy, out=f"metered-{strategy}")
    external = {"federation.external": ["feeder"]}
    gridnudge.write_federation(LABORATORY, out="federation-own-feeder", overrides=external)
    gridnudge.write_federation(FIELD, out="metered-own-feeder", overrides=external)
    prepare_feeder(FeederSpec("ieee13"), "feeder")
    gridnudge.validate(LABORATORY, out="validation")
    gridnudge.sweep(LABORATORY, ["limits.total_kw=15,20"], seeds=2, out="sweep", workers=1)
    options = {"placements": 1, "max_devices": 4, "resolution": 2, "workers": 1}
    gridnudge.capacity(LABORATORY, out="capacity", **options)
    gridnudge.plan(FIELD, out="plan", workers=1)
    gridnudge.prices(FIELD, day="2021-06-08", out="prices")
    gridnudge.prices(FIELD, day="2021-06-09", previous="prices", out="prices-next")
    write_journals(LABORATORY, "journals")
    write_journals(FIELD, "journals-metered")


def write_journals(scenario, name):
    """Write a folder whose federates have ended, and one whose federates were stopped early."""

    def stop(steps_done):
        if steps_done == STOPPED_AFTER_STEPS:
            raise KeyboardInterrupt

    for out, on_step in ((name, lambda _: None), (f"{name}-stopped", stop)):
        gridnudge.write_federation(scenario, out=out)
        with suppress(KeyboardInterrupt):
            simulate_in_process(Path(out, "inputs"), on_step)


def pack(folders, file):
    """Archive the folders without their pages, and without this machine's paths and users."""
    for page in folders.rglob("report.html"):
        page.unlink()
    paths = {str(BROKER): "HELICS_BROKER", sys.executable: "PYTHON", str(folders): "."}
    for path in folders.rglob("*.json"):
        text = path.read_text()
        for actual, neutral in paths.items():
            text = text.replace(actual, neutral)
        path.write_text(text)
    with tarfile.open(file, "w:xz") as archive:
        archive.add(folders, ".", filter=lambda each: each.replace(uname="", gname="", deep=False))


def copy_programs(release, out):
    shutil.copytree(release / "examples", out / "examples", ignore=shutil.ignore_patterns("emh*"))
    for page in ("api", "plug-ins", "feeders", "outputs"):
        text = (release / "docs" / f"{page}.md").read_text()
        program = re.search(r"```python\n(.*?)```", text, re.S)[1]
        (out / f"{page.replace('-', '_')}_page.py").write_text(program)
    text = (release / "docs" / "walkthrough.md").read_text()
    (out / "walkthrough_page.py").write_text(re.search(r"<<'END'\n(.*?)END", text, re.S)[1])


def documented(interface, release):
    """Keep the names that the manual shows. A name's last word stands for it."""
    pages = [release / "README.md", *release.glob("docs/*.md")]
    shown = set(re.findall(r"[\w-]+", " ".join(page.read_text() for page in pages)))

    def is_shown(name):
        return re.findall(r"[\w-]+", re.sub(r" at \d+$", "", name))[-1] in shown

    return {
        part: names if part == "topics" else list(filter(is_shown, names))
        for part, names in interface.items()
    }


if __name__ == "__main__":
    release, pinned = (Path(argument).absolute() for argument in sys.argv[1:])
    copy_programs(release, pinned / "programs")
    with tempfile.TemporaryDirectory() as scratch:
        interface = documented(describe_interface(LABORATORY, Path(scratch)), release)
        (folders := Path(scratch, "folders")).mkdir()
        os.chdir(folders)
        write_folders()
        pack(folders, pinned / "folders.tar.xz")
        os.chdir(HERE)
    (pinned / "interface.json").write_text(json.dumps(interface, indent=1) + "\n")
