"""A feeder small enough to plan by hand.

Two homes draw 9 kW each, behind a 25 kVA transformer and 100 m of 100 A line at 240 V. Demand
grows by 10 % a year. Each EV takes 30 kWh at 10 kW from 18:00, and energy costs 50 a MWh.

    year   EVs   peak, kW   amperes   transformer            line
    2030    0      18.0        75
    2031    1      29.8       124     37.5 kVA, for 2,000    150 A, for 1,000
    2032    2      41.8       174     50 kVA, for 3,000      200 A, for 2,000
"""

import json
import subprocess
import sys
import time

import opendssdirect
import pandas as pd
import pytest
from browsing import opened

import gridnudge
from gridnudge.inputs import load_inputs
from gridnudge.report.plan_answer import verdict
from gridnudge.scenario import resolve
from gridnudge.studies.cluster import connected
from gridnudge.studies.plan.costs import GENERIC, read_costs, sizes_for
from gridnudge.studies.plan.years import changes_in, windows_of

FILES = {
    "model.dss": """
Clear
New Circuit.c basekv=12.47 pu=1.02 MVAsc3=2000 MVAsc1=2000
New Transformer.t phases=1 buses=[sourcebus.1 a.1] kvs=[7.2 0.24] kvas=[25 25] xhl=1 %loadloss=1
New Line.l phases=1 bus1=a.1 bus2=b.1 rmatrix=[0.1] xmatrix=[0.01] length=0.1 units=km normamps=100
New Load.h phases=1 bus1=b.1 kv=0.24 kw=18 pf=1 yearly=flat
Set VoltageBases=[12.47 0.41569]
CalcVoltageBases
""".replace("New Load", "New Loadshape.flat npts=2 interval=12 mult=[1 1]\nNew Load"),
    "costs.csv": "kind,phases,size,cost\ntransformer,1,37.5,2000\ntransformer,1,50,3000\n"
    "transformer,1,75,4000\ntransformer,3,45,1\nline,,120,5\nline,,150,10\nline,,200,20\n",
    "prices.csv": "time,price (USD/MWh)\n"
    + "".join(f"{at},50\n" for at in pd.date_range("2021-01-04", periods=72, freq="h")),
    "sessions.csv": "charger,start,end,kwh\n"
    + "".join(f"{name},2021-01-04 18:00,2021-01-04 23:00,30\n" for name in "ab"),
    "hand.toml": """
time = { duration = "1d", step = "1h" }
feeder = { model = "model.dss", homes = 2 }
prices.actual = "prices.csv"
fleet = [{ kind = "ev", power_kw = 10, efficiency = 1, sessions = "sessions.csv" }]
[plan]
adoption = { 2030 = 0, 2032 = 1 }
load_growth = 0.1
discount_rate = 0.25
strategies = ["uncontrolled"]
placements = 1
costs = "costs.csv"
""",
}


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hand")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder / "hand.toml"


@pytest.fixture(scope="module")
def planned(scenario):
    gridnudge.plan(scenario, out=scenario.parent / "plan", workers=1)
    return scenario.parent / "plan"


def test_years_sizes_and_present_values_are_those_worked_by_hand(planned):
    upgrades = pd.read_csv(planned / "upgrades.csv")
    assert upgrades.iloc[:, :7].to_numpy().tolist() == [
        ["uncontrolled", 2031, "line", "line.l", 100, 150, 1000],
        ["uncontrolled", 2031, "transformer", "transformer.t", 25, 37.5, 2000],
        ["uncontrolled", 2032, "line", "line.l", 150, 200, 2000],
        ["uncontrolled", 2032, "transformer", "transformer.t", 37.5, 50, 3000],
    ]
    table = pd.read_csv(planned / "plan.csv", index_col="strategy")
    a_car = 365 * 30 * 50 / 1000
    upgrade, energy = 3000 / 1.25 + 5000 / 1.25**2, a_car / 1.25 + 2 * a_car / 1.25**2
    assert table.iloc[1, :4].tolist() == pytest.approx([4, upgrade, energy, upgrade + energy])
    assert table.loc["no-devices", "total_npv"] == 0


def test_solar_grows_by_year_and_keeps_the_roofs_of_the_years_before():
    plan = {"adoption": {2030: 0, 2032: 1}, "solar": {2030: 0.2, 2032: 0.6}}
    street = resolve({"time": {"step": "1h"}, "fleet": [{"kind": "ev"}], "plan": plan})
    years = (resolve(street, changes_in(street, year, seed=1)) for year in (2030, 2031, 2032))
    first, second, third = (set(load_inputs(year, 20).solar.homes) for year in years)
    assert first < second < third and [len(first), len(second), len(third)] == [4, 8, 12]


def test_every_kind_and_solar_grow_at_their_own_pace(tmp_path):
    kinds = ["ev", "v2g", "appliance", "hvac", "battery", "water_heater"]
    plan = {"adoption": {2030: 0.25, 2031: 0.5}, "fleet": [0, 1, 2, 4, 5], "placements": 1}
    plan |= {"adoption_of": {3: {2030: 0, 2031: 1}}, "solar": {2031: 0.75}}
    street = {"time": {"duration": "1d", "step": "1h"}, "feeder": {"homes": 4}, "plan": plan}
    street["fleet"] = [{"kind": kind} for kind in kinds]
    gridnudge.plan(street, strategies=["top-down"], out=tmp_path, workers=1)
    years = pd.read_csv(tmp_path / "years.csv").query("strategy == 'top-down'")
    assert years["devices"].tolist() == [5 * 1, 5 * 2 + 4]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "heat pumps at 100%" in page and "solar at 75% of homes in 2031" in page


def test_solar_alone_overloads_a_transformer_by_its_exports(tmp_path):
    street = {
        "time": {"start": "2021-06-21", "duration": "1d", "step": "1h"},
        "feeder": {"homes": 6, "transformer_kva": 30},
        "solar": {"share": 0, "kw": 12},
        "plan": {"solar": {2030: 0, 2031: 1}, "placements": 1},
    }
    gridnudge.plan(street, strategies=["top-down"], out=tmp_path, workers=1)
    assert pd.read_csv(tmp_path / "upgrades.csv")["year"].tolist() == [2031, 2031]


def test_a_large_share_of_bills_moved_by_adders_is_warned_of_as_in_a_run(
    scenario, tmp_path, monkeypatch
):
    # The adders of this small case move 2 % of its bills.
    monkeypatch.setattr("gridnudge.report.plan_answer.LARGE_PAYOUT", 0.01)
    keys = {"plan.adoption": {2030: 1}, "signal.resolution_per_mwh": 1, "limits.total_kw": 25}
    keys |= {"limits.enforce": ["total"], "limits.transformer_loading": 3, "plan.max_ageing": 1e9}
    keys |= {"limits.line_loading": 3, "dso.overload_cost_per_mwh": 5000}
    table = gridnudge.plan(
        scenario, strategies=["perturbed"], out=tmp_path / "plan", overrides=keys, workers=1
    )
    run = gridnudge.run(scenario, out=tmp_path / "run", overrides=keys, in_process=True).iloc[0]
    assert table.loc["perturbed", "payout_share"] == pytest.approx(run["dso_payout_share"])
    page = (tmp_path / "plan/report.html").read_text("utf-8")
    assert f"up to {abs(run['dso_payout_share']):.0%} of a year" in page
    assert "Adders move much money" in page and "the DSO also" in page


@pytest.mark.parametrize(("payout", "is_said"), [(-300, True), (-100, False)])
def test_a_transfer_larger_than_the_saving_stands_in_the_answer(payout, is_said):
    row = {"upgrades": 1, "unresolved": 0, "unconverged_steps": 0, "payout_npv": payout}
    rows = {"tou": row | {"total_npv": 1000}, "perturbed": row | {"total_npv": 800}}
    assert (f"also collects {-payout} USD" in verdict("It needs", rows, "USD")) == is_said


def test_the_upgraded_model_compiles_and_passes_in_the_last_year(scenario, planned, tmp_path):
    model, engine = planned / "upgraded/uncontrolled.dss", opendssdirect.dss.NewContext()
    engine.Text.Command(f'Redirect "{model}"')
    engine.Transformers.Name("t")
    assert engine.Solution.Converged() and engine.Transformers.kVA() == 50
    content = json.loads((planned / "upgrade_plan.json").read_text())
    keys = content["last_year_keys"] | {"feeder.model": model}
    keys["feeder.placement"] = planned / "upgraded/homes.csv"
    gridnudge.run(scenario, "uncontrolled", out=tmp_path, overrides=keys, in_process=True)
    run = gridnudge.Run(tmp_path)
    assert run.violations.empty
    assert run.metrics["peak_kw"] == pytest.approx(18 * 1.21 + 20, rel=1e-4)
    assert run.metrics["min_voltage_pu"] == pytest.approx(
        content["years"][-1]["min_voltage_pu"], abs=1e-5
    )


def test_the_page_opens_with_the_answer(planned):
    with opened(planned / "report.html") as page:
        assert "4 upgrades with no control, for 5,600 USD" in page.inner_text("#answer")
        assert "37.5 to 50 kVA" in page.inner_text("main")


def test_ageing_alone_replaces_a_transformer_and_a_missing_size_is_said(scenario, tmp_path):
    (costs := tmp_path / "costs.csv").write_text(
        "Kind;Size;Cost\nTransformer;37,5;1\nTransformer;50;2\n"
    )
    keys = {"plan.adoption": {2030: 1}, "plan.costs": costs, "limits.transformer_loading": 3}
    table = gridnudge.plan(
        scenario, out=tmp_path / "out", overrides=keys | {"plan.max_ageing": 0.5}, workers=1
    )
    upgrades = pd.read_csv(tmp_path / "out/upgrades.csv")
    assert upgrades[["cause", "new_rating"]].to_numpy().tolist() == [["ageing", 37.5]]
    assert table.loc["uncontrolled", "unresolved"] == 1
    assert "some assets stay overloaded" in (tmp_path / "out/report.html").read_text("utf-8")


def test_several_feeders_resume_on_a_cluster_after_a_kill_and_refuse_another_plan(
    scenario, tmp_path
):
    keys = ["plan.adoption={2030=1}"]
    command = [sys.executable, "-m", "gridnudge", "plan", scenario, scenario, "--out", tmp_path]
    with subprocess.Popen([*command, "--workers=2", "--set", *keys]) as first:
        while first.poll() is None and not list(tmp_path.glob("pathways/*.json")):
            time.sleep(0.05)
        first.kill()
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("pathways/*.json")}
    assert 0 < len(kept) < 4
    with connected(None, workers=2) as client:  # stands in for the user's own cluster
        address = client.scheduler.address
        table = gridnudge.plan([scenario] * 2, out=tmp_path, overrides=keys, scheduler=address)
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert table.xs("uncontrolled", level="strategy")["upgrades"].to_dict() == {
        "hand": 2,
        "hand-2": 2,
    }
    assert "The 2 feeders need 4 upgrades" in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(gridnudge.InputError, match="a different plan"):
        gridnudge.plan(scenario, out=tmp_path)


def test_windows_share_out_the_year_and_move_their_data_along():
    windows = [{"start": "2021-01-04", "days_a_year": 65}, {"start": "2021-07-04"}]
    keys = {"plan": {"adoption": {2030: 1}, "windows": windows}, "prices.data_start": "2019-01-04"}
    (_, winter), (summer, rest) = windows_of(gridnudge.load_scenario("street-ev", keys))
    assert (winter, rest, f"{summer.prices.data_start:%F}") == (65, 300, "2019-07-04")


def test_generic_costs_hold_their_sources_and_a_bad_table_is_refused(tmp_path):
    def cost(kind, phases, *sizes):
        return [row.cost for row in sizes_for(GENERIC, kind, phases) if row.size in sizes]

    assert cost("transformer", 1, 10, 25, 50, 75, 100) == [6300, 6600, 7000, 7400, 7800]
    assert cost("transformer", 3, 75, 300, 1000, 30_000) == [13_600, 17_300, 28_900, 509_700]
    assert cost("transformer", 2, 75) == [13_600]
    by_phases = [*cost("line", 1, 140), *cost("line", 2, 530), *cost("line", 3, 900)]
    assert by_phases == pytest.approx([427, 853, 1378], rel=0.02)  # DISCO's 165, 525 and 900 A
    (path := tmp_path / "costs.csv").write_text("kind,size,cost\npole,25,1\nline,-1,1\n")
    with pytest.raises(gridnudge.InputError, match=r"(?s)transformer or line.*above 0"):
        read_costs(str(path))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("kind,size,cost ($/ft)\nline,200,130", "the unit of"),
        ("kind,size,cost (k$)\ntransformer,25,6.6", "the unit of"),
        ("kind,size,Cost ($M)\ntransformer,100,0.014", "the unit of"),
        ("kind,size,Cost (M USD)\ntransformer,100,0.014", "the unit of"),
        ("Costs in thousands\nkind,size,cost\ntransformer,100,14\nline,100,1", "the unit of"),
        ("Unit costs ($000)\nkind,size,cost\ntransformer,100,14\nline,100,1", "the unit of"),
        ("kind,size,cost,unit\nline,200,130,$/ft", "the unit of"),
        ("kind,size,cost,unit\ntransformer,25,6.6,kUSD", "the unit of"),
        ("kind,size,cost (EUR)\ntransformer,25,6600", "convert the costs to USD"),
        ("kind,size (MVA),cost\ntransformer,1,28900", "the unit of"),
        ("kind,size,cost\nline,200,430\nline,200,1100", "another cost for this size"),
        ('kind,size,cost\ntransformer,25,"6,600"', "set plan.decimal"),
    ],
)
def test_a_cost_that_could_be_misread_is_refused(text, said, tmp_path):
    (path := tmp_path / "costs.csv").write_text(text)
    with pytest.raises(gridnudge.InputError, match=said):
        read_costs(str(path), currency="USD")


def test_a_table_of_costs_reads_as_a_spreadsheet_saves_it(tmp_path):
    text = 'Kind,Phase,Size (kVA or A),Cost (USD each or per m)\nTransformer,3,"1,000","$28,900"'
    (path := tmp_path / "costs.csv").write_text(text)
    keys = resolve({"plan": {"adoption": {2030: 1}, "decimal": "."}}).plan
    assert read_costs(str(path), keys.decimal) == [("transformer", 3, 1000, 28_900)]
