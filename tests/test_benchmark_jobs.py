"""benchmarks/run.py holds every benchmark that the manual cites."""

import re
import runpy
from pathlib import Path

ROOT = Path(__file__).parents[1]
RUNNER = runpy.run_path(str(ROOT / "benchmarks/run.py"))
JOBS, Job = RUNNER["JOBS"], RUNNER["Job"]
NOT_BENCHMARKS = {"run.py", "processes.py", "test_long_studies.py"}


def test_the_jobs_run_every_script_and_no_other():
    scripts = {path.name for path in (ROOT / "benchmarks").glob("*.py")} - NOT_BENCHMARKS
    assert {job.command.split()[0] for job in JOBS} == scripts | {"gridnudge"}
    assert all((ROOT / job.page).is_file() for job in JOBS)
    assert len({job.name for job in JOBS}) == len(JOBS)


def test_every_benchmark_that_a_page_cites_is_a_job():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    cited = re.findall(r"benchmarks/(\w+\.py)((?: [\w-]+)*)", text)
    assert cited
    commands = [job.command.split() for job in JOBS]
    for script, parts in cited:
        if script == "run.py":
            names = set(parts.split("--")[0].split())
            assert names <= {job.name for job in JOBS}
        elif script not in NOT_BENCHMARKS:
            given = [words for program, *words in commands if program == script]
            runs_all_parts = [] in given
            assert runs_all_parts or set(parts.split()) <= set().union(*given), script + parts
            assert given, script


def test_a_failed_job_is_named_and_the_rest_still_run(tmp_path, monkeypatch):
    monkeypatch.delenv("GRIDNUDGE_DATA", raising=False)
    jobs = [
        Job("broken", "", "no_such_script.py", needs=()),
        Job("without-data", "", "run.py --list"),
        Job("sound", "", "run.py --list plan", timed=True, needs=()),
    ]
    assert RUNNER["run_jobs"](jobs, tmp_path) == ["broken", "without-data"]
    assert "no_such_script.py" in (tmp_path / "broken.txt").read_text()
    assert "ckt5-programme.toml" in (tmp_path / "sound.txt").read_text()
