import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from browsing import opened

import gridnudge
from gridnudge.report.page import Section
from gridnudge.scenario import resolve
from gridnudge.studies.reproduction import reproduce, scenarios
from gridnudge.studies.reproduction.data import find_data
from gridnudge.studies.reproduction.findings import Finding, Row, percent_of
from gridnudge.studies.reproduction.outputs import Results


def command(*words):
    program = [sys.executable, "-m", "gridnudge", "reproduce", *map(str, words)]
    return subprocess.run(program, capture_output=True, text=True, timeout=300)


@pytest.mark.parametrize(
    ("ours", "reference"),
    [("ev", "paper-ev"), ("opt-out", "paper-ev-opt-out"), ("hvac", "paper-hvac")],
)
def test_the_case_studies_are_the_scenarios_that_come_with_the_data(data, ours, reference):
    files = find_data(data)
    written = resolve(scenarios.BY_NAME[ours](files, False)).model_dump(mode="json")
    given = resolve(data / "scenarios" / f"{reference}.toml").model_dump(mode="json")
    assert files.homes == sorted(map(str, data.glob("paper/homes/*.csv")))
    assert files.chargers == sorted(map(str, data.glob("paper/ev/*.csv")))
    for content in (written, given):
        del content["name"], content["demand"]["files"], content["dso"]["history"]
        content["fleet"][0].pop("sessions", None)
        content["fleet"][0]["count"] = content["fleet"][0]["count"] or content["feeder"]["homes"]
    assert written == given


def test_every_study_on_the_data_is_tabled_and_drawn(data, tmp_path):
    studies = [name for name in reproduce.STUDIES if name != "timing"]
    table = gridnudge.reproduce(data, out=tmp_path, only=studies, quick=True)
    assert table["study"].unique().tolist() == studies and not table.attrs["failures"]
    assert table["holds"].isna().all()
    ours = table.set_index(["study", "quantity"])["ours"]
    assert pd.read_csv(tmp_path / "reproduction.csv")["ours"].to_numpy() == pytest.approx(
        ours.to_numpy(), nan_ok=True
    )

    def from_the_meters(run):
        steps = pd.read_parquet(tmp_path / "runs" / "ev" / run / "steps.parquet")
        kw = steps["flexible_kw"]
        return (steps["base_kw"] + kw - 30).clip(0).sum(), kw @ steps["price_per_mwh"] / kw.sum()

    plain, steered = map(from_the_meters, ["top-down", "perturbed_noisy-truth"])
    overload, cost = (100 * (new / old - 1) for old, new in zip(plain, steered, strict=True))
    assert ours["ev", "perturbed: overload cut, %"] == pytest.approx(-overload)
    assert ours["ev", "perturbed: extra cost, %"] == pytest.approx(cost)
    literal = gridnudge.Run(tmp_path / "runs/milp/perturbed_noisy-truth_milp")
    assert literal.summary["scenario"]["dso"]["solver"] == "milp"
    assert ours["milp", "perturbed, MILP: steps not solved to optimality"] == 0
    assert ours["methods", "direct: computing a step, ms"] > 0
    cut = "EV energy 50% too {}: overload cut, %"
    assert ours["estimates", cut.format("low")] <= ours["estimates", cut.format("high")] + 1e-9
    # In so short a run both may leave only what is unavoidable, but a high need costs more.
    runs = [gridnudge.Run(path.parent) for path in tmp_path.glob("runs/ev/*/summary.json")]
    cost = {run.summary["scenario"]["dso"]["energy_bias"]: run.metrics for run in runs}
    assert cost[0.5]["cost_per_mwh"] > cost[-0.5]["cost_per_mwh"]
    with opened(tmp_path / "report.html") as page:
        assert page.locator("section").count() == 1 + len(studies)
        assert "cannot be compared" in page.locator(".warning").inner_text()


def test_without_the_data_nothing_starts_but_timing_can(tmp_path, monkeypatch):
    monkeypatch.delenv("GRIDNUDGE_DATA", raising=False)
    out = tmp_path / "out"
    refused = command("--out", out)
    assert refused.returncode == 2 and "--only timing" in refused.stderr and not out.exists()
    done = command("--out", out, "--only", "timing", "--quick", "--json")
    default, milp, _ = json.loads(done.stdout)["rows"]
    assert done.returncode == 0 and default["ours"] > 0 and milp["ours"] > 0
    with opened(out / "report.html") as page:
        assert page.locator(".chart").count() == 2


def test_all_that_is_wrong_is_said_at_once(tmp_path):
    (tmp_path / "CAISO_LMP.csv").write_text("mine")
    with pytest.raises(gridnudge.InputError) as refusal:
        gridnudge.reproduce(tmp_path, out=tmp_path, only=["ev", "hvca"], overwrite=True)
    unknown, folder, files = map(str, refusal.value.problems)
    assert "did you mean hvac?" in unknown and "gridnudge did not write it" in folder
    assert "lacks 42 of the paper's 43 files (CAISO_EN.csv" in files


def test_data_in_one_flat_folder_is_found_and_never_overwritten(data, tmp_path):
    for path in data.glob("paper/**/*.csv"):
        shutil.copy(path, tmp_path)
    (tmp_path / ".gridnudge").touch()
    with pytest.raises(gridnudge.InputError, match="it holds input"):
        gridnudge.reproduce(tmp_path, out=tmp_path, only=["building"], overwrite=True)
    assert len(list(tmp_path.glob("*.csv"))) == 43


def found(*rows):
    return Finding(rows, Section("A study"))


def test_a_failed_study_loses_no_other_and_an_interrupt_keeps_what_is_done(tmp_path, monkeypatch):
    def raising(error):
        def study(_):
            raise error

        return study, ()

    sound = (lambda _: found(Row("speed", 2.0)), ())
    studies = {"a": raising(ZeroDivisionError("<b>")), "b": sound, "c": raising(KeyboardInterrupt)}
    monkeypatch.setattr(reproduce, "STUDIES", studies)
    with pytest.warns(gridnudge.FailedRunsWarning, match="a failed: ZeroDivisionError"):
        table = gridnudge.reproduce(out=tmp_path, only=["a", "b"])
    assert table["ours"].tolist() == [2.0] and list(table.attrs["failures"]) == ["a"]
    with pytest.raises(KeyboardInterrupt):
        gridnudge.reproduce(out=tmp_path, overwrite=True)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "a failed: ZeroDivisionError: &lt;b&gt;" in page and "Not run yet: c" in page
    assert pd.read_csv(tmp_path / "reproduction.csv")["quantity"].tolist() == ["speed"]


def test_a_claim_that_fails_is_named_and_one_without_a_figure_is_not_judged():
    met, missed = Row("cut", 96.0, "96", ("≥", 95.5)), Row("cost", 8.5, "8.4", ("<", 8.45))
    void = Row("cut of nothing", percent_of(0, 0), "96", ("≥", 95.5))
    results = Results(False, {"first": found(met, void), "second": found(missed)})
    assert [row["holds"] for row in results.records()] == [True, None, False]
    assert results.answer() == "Of 2 claims tested, 1 held. Those that did not are in: second."
    assert results.table().rows[-1] == ["cost", "8.4", "8.5", "< 8.45", "NO"]
