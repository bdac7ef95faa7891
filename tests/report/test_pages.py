import json
import shutil

import numpy as np
import pytest
from browsing import opened

import gridnudge

SHORT = ["time.duration=1d", "time.drain=12h", "time.step=30min", "dso.history=3d"]
MARKUP = '</script><img src=x onerror="document.title=1"> & {{ 7 * 7 }} <a href="x">%{x}</a>'


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    gridnudge.compare(out=folder, overrides=[*SHORT, f"name='{MARKUP}'"], in_process=True)
    return folder


def test_a_comparison_has_one_page_which_shows_the_stored_figures(compared):
    assert list(compared.rglob("*.html")) == [compared / "report.html"]
    plain, priced = (gridnudge.Run(compared / name) for name in ("top-down", "perturbed"))
    with opened(compared / "report.html") as page:
        assert page.locator("h2").count() == 11
        assert page.inner_text("h1") == MARKUP
        assert page.locator("img, a[href]").count() == 0
        costs = (f"{run.metrics['cost_per_mwh']:.2f}" for run in (priced, plain))
        assert " against ".join(costs) in page.inner_text("#answer")
        assert "Not private: direct" in page.inner_text("header")
        assert "Synthetic" in page.inner_text("header")
        load = page.locator("[aria-label='Load against the limits: top-down']")
        peak_kw = load.evaluate("chart => Math.max(...chart.data[0].y)")
        assert peak_kw == pytest.approx(plain.metrics["peak_kw"], rel=1e-5)
        assert page.pdf().startswith(b"%PDF")


def test_names_from_a_feeder_stay_text_on_a_narrow_map(compared, tmp_path):
    shutil.copytree(compared / "perturbed", tmp_path / "run")
    elements = gridnudge.Run(tmp_path / "run").elements.assign(element=MARKUP)
    elements.to_parquet(tmp_path / "run" / "elements.parquet")
    with opened(gridnudge.write_report(tmp_path / "run"), width=380) as page:
        cell = page.locator("td.number").first.bounding_box()
        assert cell["width"] > 30 and cell["x"] + cell["width"] <= 380
        chart = page.locator("[aria-label*='Worst voltage']")
        chart.evaluate("chart => Plotly.Fx.hover(chart, [{curveNumber: 2, pointNumber: 0}])")
        assert chart.locator(".hovertext").text_content().startswith(MARKUP)


def test_a_year_of_steps_stays_small_and_keeps_one_steps_peak_and_trough(compared, tmp_path):
    folder = shutil.copytree(compared / "perturbed", tmp_path / "run")
    run, year = gridnudge.Run(folder), np.arange(365 * 288)
    run.description.update(steps=len(year), step_s=300)
    (folder / "run.json").write_text(json.dumps(run.description))
    steps = run.steps.sample(len(year), replace=True, random_state=0, ignore_index=True)
    steps = steps.assign(time=run.times(year))
    steps.loc[[777, 55_555], ["base_kw", "flexible_kw"]] = [[999.0, 0.0], [-333.0, 0.0]]
    steps.to_parquet(folder / "steps.parquet")
    page = gridnudge.write_report(folder).read_text(encoding="utf-8")
    _, _bills, load, *_ = page.split('<script type="application/json">')
    drawn_kw = [kw for trace in json.loads(load.split("</script>")[0])["data"] for kw in trace["y"]]
    assert (min(drawn_kw), max(drawn_kw)) == (-333, 999) and len(page) < 7e6


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (["fleet.0.count=0"], "With no devices, the feeder breaks no limit."),
        (["fleet.0.power_kw=3000"], "power flow does not converge at"),
    ],
)
def test_odd_runs_get_a_true_page(tmp_path, changes, said):
    gridnudge.run(None, "top-down", out=tmp_path, overrides=[*SHORT, *changes], in_process=True)
    metrics = gridnudge.Run(tmp_path).metrics
    assert (metrics["transformer_ageing_h"] is None) == (metrics["unconverged_steps"] > 0)
    with opened(tmp_path / "report.html") as page:
        assert said in page.inner_text("#answer")
        assert not {"nan", "None", "inf"} & set(page.inner_text("main").split())


@pytest.mark.parametrize(("target", "changes"), [("ieee13", []), ("street-ev", SHORT)])
def test_validate_writes_a_page_with_the_default_models_worst_error(tmp_path, target, changes):
    table = gridnudge.validate(target, out=tmp_path, overrides=changes)
    acting = table.get("acting_max_voltage_error_pu", table["max_voltage_error_pu"])
    worst_pu = np.max(acting[table["model"] == "tangent"])
    with opened(tmp_path / "report.html") as page:
        assert f"{worst_pu:.4f} pu" in page.inner_text("#answer")


def test_folders_without_sound_results_are_refused(compared, tmp_path):
    with pytest.raises(gridnudge.InputError, match="no finished results"):
        gridnudge.write_report(tmp_path)
    run = shutil.copytree(compared / "perturbed", tmp_path / "run")
    (run / "steps.parquet").write_text("cut short")
    with pytest.raises(gridnudge.InputError, match="missing or damaged"):
        gridnudge.write_report(run)
    (run / "summary.json").unlink()
    with pytest.raises(gridnudge.InputError, match="did not finish"):
        gridnudge.write_report(run)
    (run / "run.json").write_text(json.dumps({"schema_version": 99}))
    with pytest.raises(gridnudge.InputError, match="format version 99"):
        gridnudge.write_report(run)
