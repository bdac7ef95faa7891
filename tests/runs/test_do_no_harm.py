"""Cases in which steering once made things worse, or hid what it cost."""

import pytest

import gridnudge
from gridnudge.report.answer import of_run


def metrics(data, case, strategy, out, solver="fast", *more):
    overrides = [f"dso.solver={solver}", *more]
    path = data / "cases" / case / "scenario.toml"
    return gridnudge.run(
        path, strategy, overrides=overrides, out=out / strategy, in_process=True
    ).iloc[0]


STEERED = [("direct", "fast"), ("perturbed", "fast"), ("perturbed", "risk"), ("day-ahead", "risk")]


@pytest.mark.parametrize(("strategy", "solver"), STEERED)
def test_a_car_that_finds_no_room_is_not_held_into_the_peak(data, strategy, solver, tmp_path):
    steered = metrics(data, "held-into-peak", strategy, tmp_path, solver)
    assert steered["transformer_overload_kvah"] < 2.925


@pytest.mark.parametrize(("strategy", "solver"), STEERED)
def test_a_limit_below_the_households_costs_nothing_that_buys_nothing(
    data, strategy, solver, tmp_path
):
    plain = metrics(data, "limit-below-base", "top-down", tmp_path)
    steered = metrics(data, "limit-below-base", strategy, tmp_path, solver)
    assert steered["overload_kwh"] <= plain["overload_kwh"] + 1e-6
    assert steered["transformer_overload_kvah"] < plain["transformer_overload_kvah"]
    alone = metrics(
        data, "limit-below-base", strategy, tmp_path / "total", solver, "limits.enforce=total"
    )
    assert alone["overload_kwh"] <= plain["overload_kwh"] + 1e-6
    # `risk` pays for overload at its stated cost, four times the usual price.
    usual_per_mwh = gridnudge.Run(plain["folder"]).steps["price_per_mwh"].mean()
    bought = 4 * usual_per_mwh / 1000 * (plain["overload_kwh"] - alone["overload_kwh"])
    assert alone["flexible_cost"] - plain["flexible_cost"] < max(
        bought, 0.02 * plain["flexible_cost"]
    )


def test_a_large_payout_stands_in_the_first_sentence_with_a_warning(data, tmp_path):
    summary = gridnudge.Run(metrics(data, "price-spike", "perturbed", tmp_path)["folder"]).summary
    assert summary["metrics"]["dso_payout_share"] > 0.4
    assert "the DSO pays out" in of_run(summary)
    assert any("Warning: if adders are billed" in said for said in summary["caveats"])


def test_under_risk_a_spike_reaches_the_customers(data, tmp_path):
    run = gridnudge.Run(metrics(data, "price-spike", "perturbed", tmp_path, "risk")["folder"])
    wholesale = run.steps.set_index("time")["price_per_mwh"]
    spike = run.signals[run.signals["time"] == wholesale.idxmax()]
    assert spike["price_per_mwh"].min() > 0.95 * wholesale.max()
    assert abs(run.metrics["dso_payout_share"]) < 0.05
