"""Plans that once gave a plausible wrong number, and others of the same kinds."""

import os
import time

import opendssdirect
import pandas as pd
import pytest

import gridnudge
from federates.folder import Folder
from gridnudge.report.plan_answer import answer, verdict
from gridnudge.runs.execute import execute
from gridnudge.runs.study import open_study
from gridnudge.scenario import resolve
from gridnudge.studies.plan.yearly import figures_of_year

pytestmark = pytest.mark.filterwarnings("ignore::gridnudge.InputWarning")


def a_year(scenario, strategy, folder, **time):
    with open_study(resolve(scenario, {f"time.{k}": v for k, v in time.items()})) as study:
        run = execute(study, strategy, folder / "-".join(time.values()), True)
        return figures_of_year([study], [run], [365])


def planned(data, case, out, **options):
    return gridnudge.plan(data / "cases" / case / "scenario.toml", out=out, workers=1, **options)


def test_a_drain_does_not_swell_the_payout(data, tmp_path):
    case = data / "cases/plan-payout-drain/scenario.toml"
    drained = a_year(case, "perturbed", tmp_path, duration="1d", drain="1d")
    longer = a_year(case, "perturbed", tmp_path, duration="2d", drain="0d")
    for name in ("dso_payout", "payout_share", "energy_cost"):
        assert drained[name] == pytest.approx(longer[name], rel=0.05)


@pytest.mark.parametrize("drain", ["0d", "12h", "1d"])
def test_yearly_totals_are_those_of_a_longer_window(drain, tmp_path):
    """Every night each car wants 40 kWh at 20 a MWh, of which its envelope allows only a part."""
    days = pd.date_range("2020-12-30", periods=20)
    stays = {"start": days + pd.Timedelta("22h"), "end": days + pd.Timedelta("26h"), "kWh": 40}
    pd.DataFrame(stays).to_csv(tmp_path / "s.csv", index=False)
    hours = pd.date_range("2020-12-25", periods=720, freq="h")
    pd.DataFrame({"time": hours, "USD/MWh": 20}).to_csv(tmp_path / "p.csv", index=False)
    pd.DataFrame({"time": hours, "kW": 1}).to_csv(tmp_path / "d.csv", index=False)
    scenario = {
        "time": {"step": "1h"},
        "feeder": {"homes": 1},
        "limits": {"total_kw": 7},
        "prices": {"actual": tmp_path / "p.csv"},
        "demand": {"files": tmp_path / "d.csv"},
        "fleet": [{"kind": "ev", "power_kw": 10, "efficiency": 1, "sessions": tmp_path / "s.csv"}],
    }
    free = a_year(scenario, "top-down", tmp_path / "free", duration="1d", drain=drain)
    assert free["energy_cost"] == pytest.approx(365 * 40 * 20 / 1000)
    short = a_year(scenario, "envelopes", tmp_path, duration="3d", drain=drain)
    longer = a_year(scenario, "envelopes", tmp_path, duration="9d", drain="0d")
    assert longer["unmet_energy_kwh"] == pytest.approx(365 * 4 * (10 - 0.95 * 6), rel=0.06)
    for name in ("energy_cost", "unmet_energy_kwh", "curtailed_kwh"):
        assert short[name] == pytest.approx(longer[name], rel=0.15)


def test_a_plan_without_a_drain_buys_nothing_and_keeps_its_users_edits(data, tmp_path):
    assert not planned(data, "plan-no-drain", tmp_path)["upgrades"].any()
    assert "so the adders avoid none" in answer(Folder(tmp_path).read_json("upgrade_plan"))
    own = {"upgraded/mine.dss": "! mine", "costs.csv": "edited", "upgraded/top-down.dss": "! too"}
    for name, text in own.items():
        (tmp_path / name).write_text(text)
    for options in ({}, {"overwrite": True, "strategies": ["uncontrolled"]}):
        with pytest.warns(gridnudge.InputWarning, match="costs.new.csv"):
            planned(data, "plan-no-drain", tmp_path, **options)
        assert {name: (tmp_path / name).read_text() for name in own} == own
        assert "transformer" in (tmp_path / "costs.new.csv").read_text()
    assert not (tmp_path / "upgraded/perturbed.dss").exists()


def test_a_strategy_that_leaves_needs_unmet_is_no_winner(data, tmp_path):
    planned(data, "plan-winner-leaves-need", tmp_path, strategies=["top-down", "envelopes"])
    said = answer(Folder(tmp_path).read_json("upgrade_plan"))
    assert "envelopes is no winner" in said and "envelopes costs least" not in said
    assert "save" not in said


def test_a_line_of_another_frequency_is_upgraded_and_an_unrecorded_edit_is_kept(data, tmp_path):
    planned(data, "reconductor-other-frequency", tmp_path)
    engine = opendssdirect.dss.NewContext()
    engine.Text.Command(f'Redirect "{tmp_path / "upgraded/uncontrolled.dss"}"')
    engine.Circuit.SetActiveBus("end")
    assert engine.Bus.puVmagAngle()[0] == pytest.approx(0.98, abs=0.005)
    (tmp_path / "plan_files.json").unlink()  # earlier releases kept no such record
    (tmp_path / "costs.csv").write_text("edited")
    os.utime(tmp_path / "costs.csv", (time.time() + 60,) * 2)
    planned(data, "reconductor-other-frequency", tmp_path, overwrite=True)
    assert (tmp_path / "costs.csv").read_text() == "edited"


def test_costs_in_millions_are_refused(data, tmp_path):
    with pytest.raises(gridnudge.InputError, match=r"Cost \(\$M\)"):
        planned(data, "cost-units", tmp_path)


@pytest.mark.parametrize(
    ("changes", "said", "not_said"),
    [
        ({}, "the adders save 100 USD against top-down", "save 700"),
        ({"top-down": {"upgrades": 1}}, "the adders avoid none, against 5 under", "save 700"),
        ({"dimming": {"total_npv": 100}}, "dimming costs least", "no winner"),
        ({"dimming": {"total_npv": 100, "most_unmet_energy_kwh": 9}}, "no winner", "costs least"),
        ({"dimming": {"total_npv": 100, "discomfort_kh": 900}}, "comfort unmet", "costs least"),
        ({"perturbed": {"unmet_energy_kwh": 9}}, "dimming costs least; perturbed is no", "save"),
    ],
)
def test_the_first_sentence_credits_each_strategy_with_what_it_earned(changes, said, not_said):
    plain = {"unresolved": 0, "unconverged_steps": 0, "payout_npv": 0, "discomfort_kh": 50}
    figures = {"tou": (5, 1500), "top-down": (2, 900), "perturbed": (1, 800), "dimming": (1, 850)}
    rows = {
        name: plain | {"upgrades": upgrades, "total_npv": npv} | changes.get(name, {})
        for name, (upgrades, npv) in figures.items()
    }
    sentence = verdict("It needs", rows, "USD")
    assert said in sentence and not_said not in sentence
