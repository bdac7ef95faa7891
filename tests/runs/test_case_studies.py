"""The paper's case studies on its data. The reference figures come from a separate simulation.

Most of the steered runs are shortened here. benchmarks/test_long_studies.py holds them to the same
bounds at their full length.
"""

from contextlib import ExitStack
from dataclasses import replace
from functools import cache

import pytest

from gridnudge.runs.execute import execute
from gridnudge.runs.study import open_study
from gridnudge.scenario import resolve

NIGHT = {"price_per_mwh": 300, "periods": [{"start": "00:00", "end": "07:00", "price_per_mwh": 90}]}


@pytest.fixture(scope="module")
def shortened():
    """The keys that make each scenario short."""
    days = {"time.duration": "3d", "time.drain": "12h", "time.step": "15min"}
    return {"paper-ev": days, "paper-ev-opt-out": days, "paper-hvac": {"time.duration": "24h"}}


@pytest.fixture(scope="module")
def runner(data, shortened, tmp_path_factory):
    """Gives the metrics of runs, each a strategy followed by overrides, making each once."""
    with ExitStack() as stack:

        @cache
        def study_of(name):
            scenario = resolve(data / "scenarios" / f"{name}.toml", shortened.get(name, {}))
            return stack.enter_context(open_study(scenario))

        @cache
        def metrics_of(name, run):
            study, (strategy, *overrides) = study_of(name), run.split()
            changed = replace(study, scenario=resolve(study.scenario, overrides))
            metrics = execute(changed, strategy, tmp_path_factory.mktemp("run"), True).metrics
            assert metrics["unmet_energy_kwh"] == metrics["solver_failures"] == 0
            return metrics

        yield lambda name, *runs: [metrics_of(name, run) for run in runs]


def against(metrics, top_down):
    cut = 1 - metrics["overload_kwh"] / top_down["overload_kwh"]
    return cut, metrics["cost_per_mwh"] / top_down["cost_per_mwh"] - 1


def test_the_strategies_without_steering_match_the_reference(data, tmp_path):
    """The reference begins with no car plugged in, so these runs do too."""
    with open_study(resolve(data / "scenarios/paper-ev.toml", {"tariff": NIGHT})) as study:
        inputs = replace(study.inputs, under_way=study.inputs.under_way.iloc[:0])
        uncontrolled, top_down, tou = (
            execute(replace(study, inputs=inputs), strategy, tmp_path / strategy, True).metrics
            for strategy in ("uncontrolled", "top-down", "tou")
        )
    for run, reference in ((uncontrolled, (498.2, 40.63)), (top_down, (872.1, 27.02))):
        assert (run["overload_kwh"], run["cost_per_mwh"]) == pytest.approx(reference, rel=1e-3)
        assert run["flexible_energy_kwh"] == pytest.approx(2491.3, rel=1e-3)
        assert run["unmet_energy_kwh"] == 0
    assert tou["overload_kwh"] == pytest.approx(1225, rel=0.01)


@pytest.mark.parametrize(
    ("run", "least_cut"),
    [("direct", 0.98), ("perturbed dso.estimator=noisy-truth", 0.96), ("perturbed", 0.98)],
)
def test_overload_is_cut_and_most_of_the_saving_is_kept(runner, run, least_cut):
    """The bounds on extra cost and on bills need all nine days, so the long studies have them."""
    uncontrolled, top_down, controlled = runner("paper-ev", "uncontrolled", "top-down", run)
    cut, extra_cost = against(controlled, top_down)
    assert cut >= least_cut and extra_cost < against(uncontrolled, top_down)[1] / 2
    assert controlled["max_mean_adder_per_mwh"] <= 2


def test_with_a_twentieth_of_all_messages_at_fault_overload_is_still_cut(runner):
    kinds = ("lost_readings", "late_readings", "frozen_readings", "lost_signals")
    faults = " ".join(f"faults.{kind}=0.05" for kind in kinds)
    top_down, faulty = runner("paper-ev", "top-down", f"perturbed {faults}")
    assert against(faulty, top_down)[0] >= 0.9


def test_prices_beat_direct_control_when_half_the_drivers_opt_out(runner):
    direct, perturbed = runner("paper-ev-opt-out", "direct", "perturbed")
    assert perturbed["overload_kwh"] < direct["overload_kwh"]


def test_heat_pumps_on_shared_signals_keep_the_limit_and_most_of_the_saving(runner):
    uncontrolled, top_down, direct, perturbed = runner(
        "paper-hvac", "uncontrolled", "top-down", "direct", "perturbed"
    )
    saving = [uncontrolled["cost_per_mwh"] - run["cost_per_mwh"] for run in (direct, perturbed)]
    assert against(perturbed, top_down)[0] >= 0.95
    assert saving[1] >= 0.8 * saving[0] > 0
    assert perturbed["discomfort_kh"] <= uncontrolled["discomfort_kh"]


def test_heat_pumps_that_share_rounded_prices_are_steered_too(runner):
    plain, steered = runner("paper-hvac", "top-down", "perturbed signal.resolution_per_mwh=1")
    assert steered["overload_kwh"] < 0.15 * plain["overload_kwh"]


def test_field_conditions_keep_most_of_the_cut(runner):
    limits = {"perturbed": (0.95, 0.125), "day-ahead": (0.88, 0.17)}
    top_down, *steered = runner("paper-ev-field", "top-down", *limits)
    for found, (least_cut, most_extra_cost) in zip(steered, limits.values(), strict=True):
        cut, extra_cost = against(found, top_down)
        assert cut >= least_cut and extra_cost <= most_extra_cost


@pytest.mark.parametrize("strategy", ["perturbed", "day-ahead"])
def test_a_charge_starts_at_most_three_times_under_field_conditions(runner, strategy):
    (found,) = runner("paper-ev-field", strategy)
    assert found["starts_per_session"] <= 3
