"""Cases in which steering once made things worse, or hid what it cost."""

import numpy as np
import pandas as pd
import pytest

import gridnudge
from gridnudge.report.answer import of_run
from gridnudge.runs.execute import execute
from gridnudge.runs.study import open_study
from gridnudge.scenario import resolve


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
    # `risk` pays for overload at its stated cost, 3.5 times the usual price.
    usual_per_mwh = gridnudge.Run(plain["folder"]).steps["price_per_mwh"].mean()
    bought = 3.5 * usual_per_mwh / 1000 * (plain["overload_kwh"] - alone["overload_kwh"])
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


@pytest.mark.parametrize("strategy", ["perturbed", "day-ahead"])
def test_idle_batteries_get_no_adders_under_a_flat_price(data, strategy, tmp_path):
    run = gridnudge.Run(metrics(data, "flat-price-batteries", strategy, tmp_path, "risk")["folder"])
    assert not run.signals["adder_per_mwh"].any()
    assert run.metrics["peak_kw"] == pytest.approx(6.1, abs=0.05)


@pytest.mark.parametrize("strategy", ["perturbed", "day-ahead"])
def test_one_price_for_a_whole_street_is_no_worse_than_none(data, strategy, tmp_path):
    steered = metrics(data, "shared-price-worse", strategy, tmp_path, "risk")
    assert steered["overload_kwh"] < 28.45  # top-down has 28.4


def test_schedules_count_what_exports_are_paid(data, tmp_path):
    """`direct` forecasts the household, which a battery left to itself knows."""
    runs = {
        name: gridnudge.Run(metrics(data, "export-price-ignored", name, tmp_path)["folder"])
        for name in ("top-down", "hindsight", "direct")
    }
    bill = {name: run.homes["bill_plain"].sum() for name, run in runs.items()}
    assert bill["hindsight"] <= bill["top-down"] == pytest.approx(-0.03, abs=0.01)
    assert bill["direct"] < bill["top-down"] + 0.5
    assert runs["hindsight"].metrics["flexible_cost"] <= runs["top-down"].metrics["flexible_cost"]


def random_street(seed, folder):
    """Every second street shares its prices, every third has a flat price, and half batteries."""
    random = np.random.default_rng(seed)
    homes = int(random.integers(4, 11))
    modes = random.choice(["economy", "economy", "window", "modulating", "immediate"], 3).tolist()
    street = {
        "seed": seed,
        "time": {"start": "2021-01-04T12:00:00", "duration": "3d", "drain": "18h", "step": "1h"},
        "feeder": {"homes": homes, "homes_per_node": homes if seed % 2 else 1},
        "limits": {"total_kw": round(homes * random.uniform(1.8, 3), 1), "enforce": ["total"]},
        "fleet": [{"kind": "ev", "modes": modes}],
        "dso": {"history": "7d"},
        "metering": {"reads": str(random.choice(["house", "device"]))},
        # Rounding changes what a modulating or a window charger draws, for better or worse.
        "signal": {"resolution_per_mwh": int(not {"window", "modulating"} & set(modes))},
    }
    if seed % 4 >= 2:
        street["fleet"].append({"kind": "battery", "share": 0.5})
    if seed % 3 == 0:
        times = pd.date_range("2020-12-25", "2021-01-12", freq="h")
        pd.DataFrame({"time": times, "USD/MWh": 50}).to_csv(folder / "flat.csv", index=False)
        street["prices"] = {"actual": folder / "flat.csv"}
    return street


@pytest.mark.parametrize("seed", range(8))
def test_steering_a_random_street_does_no_harm_and_keeps_prices_in_bounds(seed, tmp_path):
    cost_per_mwh = 120.0
    scenario = resolve(random_street(seed, tmp_path), {"dso.overload_cost_per_mwh": cost_per_mwh})
    with open_study(scenario) as study:
        plain, *steered = (
            execute(study, name, tmp_path / name, in_process=True)
            for name in ("top-down", "perturbed", "day-ahead")
        )
    for run in steered:
        price, adder = run.signals["price_per_mwh"], run.signals["adder_per_mwh"]
        # Even with no adder, firm prices show a battery less of the next day than top-down does.
        if adder.any():
            assert run.metrics["overload_kwh"] <= plain.metrics["overload_kwh"] + 1e-6
        assert ((price >= -1e-9) | (price - adder < 0)).all()
        assert adder.abs().max() <= cost_per_mwh + 1e-9


def test_firm_prices_take_a_step_that_does_not_divide_an_hour(tmp_path):
    time = {"start": "2021-01-04T12:00:00", "duration": "18h", "drain": "0d", "step": "18min"}
    street = {"time": time, "feeder": {"homes": 3}, "fleet": [{"kind": "ev"}]}
    gridnudge.run(street | {"dso": {"history": "0d"}}, "day-ahead", out=tmp_path, in_process=True)
    assert len(gridnudge.Run(tmp_path).steps) == 60
