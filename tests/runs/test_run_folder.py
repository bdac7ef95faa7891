import json

import numpy as np
import opendssdirect
import pandas as pd
import pytest

import gridnudge
from gridnudge.report.wording import amount
from gridnudge.results.caveats import caveats

SCENARIO = {
    "time": {
        **{"start": "2021-11-06T15:00:00", "timezone": "America/Los_Angeles"},
        **{"duration": "18h", "drain": "6h", "step": "15min"},
    },
    "feeder": {"homes": 12, "homes_per_node": 2, "transformer_kva": 25.0},
    "limits": {"total_kw": 18.0},
    "fleet": [{"kind": "ev"}],
    "dso": {"history": "3d"},
}


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    out = tmp_path_factory.mktemp("compared")
    return gridnudge.compare(SCENARIO, also=["dlmp"], out=out, in_process=True)


def opened(compared, strategy):
    return gridnudge.Run(compared.loc[strategy, "folder"])


def test_compare_gives_a_row_a_strategy_and_says_which_are_private(compared):
    assert compared["private"].to_dict() == {
        **dict.fromkeys(["no-devices", "uncontrolled", "top-down", "perturbed", "dlmp"], True),
        "direct": False,
    }
    assert compared.loc["no-devices", "flexible_energy_kwh"] == 0
    needed_kwh = 0.9 * compared["flexible_energy_kwh"] + compared["energy_due_kwh"]
    assert needed_kwh.iloc[1:].round(6).nunique() == 1


def test_charging_that_is_put_off_until_after_the_run_is_warned_of(compared):
    plain = opened(compared, "top-down").summary
    for more_kwh, is_said in ((0.5, False), (10, True)):
        due = {"energy_due_kwh": plain["metrics"]["energy_due_kwh"] + more_kwh}
        priced = plain | {"strategy": "perturbed", "metrics": plain["metrics"] | due}
        assert ("after the run ends" in " ".join(caveats([plain, priced]))) == is_said


def test_ageing_beyond_its_law_is_flagged(compared):
    summary = opened(compared, "top-down").summary
    for hot_spot_c, flagged in ((139, False), (141, True), (None, False)):
        said = caveats([summary | {"metrics": summary["metrics"] | {"max_hot_spot_c": hot_spot_c}}])
        assert any("a transformer fails" in sentence for sentence in said) == flagged


def test_marginal_prices_help_but_do_not_sum_to_zero(compared):
    assert compared.loc["dlmp", "overload_kwh"] < compared.loc["top-down", "overload_kwh"]
    adders = opened(compared, "dlmp").signals["adder_per_mwh"]
    # Below 0 only where a home slightly relieves another phase of the transformer.
    assert 0 <= -adders.min() < 0.02 * adders.max()


def test_steps_are_evenly_spaced_across_the_clock_change_and_carry_their_zone(compared):
    time = opened(compared, "perturbed").steps["time"]
    assert str(time.dt.tz) == "America/Los_Angeles" and len(time) == 96
    assert (time.diff().dropna() == pd.Timedelta("15min")).all()
    assert time.iloc[-1].hour == 13


@pytest.mark.parametrize("strategy", ["top-down", "perturbed"])
def test_metrics_can_be_worked_out_again_from_the_tables(compared, strategy):
    run = opened(compared, strategy)
    steps, devices, broken = run.steps.set_index("time"), run.devices, run.violations
    flexible_kw = devices.groupby("time")["kw"].sum().reindex(steps.index, fill_value=0)
    metered_kw = steps["base_kw"] + flexible_kw
    assert flexible_kw.to_numpy() == pytest.approx(steps["flexible_kw"])
    assert steps["head_kw"].to_numpy() == pytest.approx(metered_kw + steps["loss_kw"], abs=0.05)
    overloaded = broken[broken["kind"] == "transformer"]
    assert strategy == "perturbed" or len(overloaded)
    expected = {
        "overload_kwh": (metered_kw - 18).clip(lower=0).sum() / 4,
        "cost_per_mwh": np.average(steps["price_per_mwh"], weights=flexible_kw),
        "transformer_overload_kvah": (overloaded["value"] - 25).sum() / 4,
        "bill_plain": metered_kw @ steps["price_per_mwh"] / 4000,
    }
    assert {name: run.metrics[name] for name in expected} == pytest.approx(expected)


def test_a_bill_differs_between_the_options_by_the_adders_in_force(compared):
    run = opened(compared, "perturbed")
    adder = run.signals.pivot(index="time", columns="node", values="adder_per_mwh").to_numpy()
    demand = run.inputs("fleet").read_table("demand")
    kw = demand["profiles_kw"][:96][:, demand["profile"]] * demand["scale"]
    devices, home = run.devices, run.inputs("feeder").read_table("devices")["home"]
    step = run.steps["time"].searchsorted(devices["time"])
    np.add.at(kw, (step, home[devices["device"]]), devices["kw"])
    homes = run.homes
    change = (kw * adder[:, homes["node"]]).sum(axis=0) / 4000
    assert np.abs(change).max() > 0
    assert (homes["bill_with_adder"] - homes["bill_plain"]).to_numpy() == pytest.approx(change)
    page = gridnudge.write_report(run.folder).read_text(encoding="utf-8")
    verb = "collects" if change.sum() > 0 else "pays out"
    assert f"{verb} {amount(abs(change.sum()), 2)} USD" in page
    assert homes["mean_adder_per_mwh"].to_numpy() == pytest.approx(adder.mean(0)[homes["node"]])


def test_plain_opendss_solves_an_exported_step_to_the_stored_result(tmp_path):
    overrides = {"time.duration": "20h", "time.drain": "0d", "time.step": "1h"}
    gridnudge.run(
        "ieee13-ev", "uncontrolled", out=tmp_path / "run", overrides=overrides, in_process=True
    )
    steps = gridnudge.Run(tmp_path / "run").steps
    worst = steps.loc[steps["min_voltage_pu"].idxmin()]
    gridnudge.export(tmp_path / "run", f"{worst['time']:%Y-%m-%d %H}:20", tmp_path / "step.dss")
    engine = opendssdirect.NewContext()
    engine.Text.Command(f'Redirect "{tmp_path / "step.dss"}"')
    assert min(engine.Circuit.AllBusMagPu()) == pytest.approx(worst["min_voltage_pu"], abs=1e-4)
    assert -engine.Circuit.TotalPower()[0] == pytest.approx(worst["head_kw"], rel=1e-4)


def test_a_step_that_does_not_converge_is_counted_named_and_never_scored(tmp_path):
    overrides = {"fleet.0.power_kw": 400.0, "time.duration": "6h"}
    gridnudge.run(SCENARIO, "uncontrolled", out=tmp_path, overrides=overrides, in_process=True)
    summary, run = json.loads((tmp_path / "summary.json").read_text()), gridnudge.Run(tmp_path)
    unsolved = run.steps.query("not converged")
    assert 0 < len(unsolved) == summary["metrics"]["unconverged_steps"] < len(run.steps)
    assert summary["network_figures_are_lower_bounds"]
    assert any("did not converge" in caveat for caveat in summary["caveats"])
    assert summary["unconverged_times"] == [time.isoformat() for time in unsolved["time"]]
    assert unsolved[["head_kw", "min_voltage_pu"]].isna().all().all()
    assert not run.violations["time"].isin(unsolved["time"]).any()
