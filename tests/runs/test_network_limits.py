"""Prices against voltages and branches, as AC power flow scores them.

The runs are shortened here. benchmarks/test_long_studies.py holds them to the same bounds at their
full length.
"""

from dataclasses import replace

import pytest

from gridnudge.results.comparison import added_violations
from gridnudge.runs.execute import execute
from gridnudge.runs.study import open_study
from gridnudge.scenario import resolve


@pytest.fixture
def short_time():
    """The keys that make a scenario short: one night, in longer steps."""
    start = {"time.start": "2021-01-04T12:00:00"}
    return start | {"time.duration": "12h", "time.drain": "12h", "time.step": "15min"}


@pytest.fixture
def caused(short_time, tmp_path):
    """Gives what each run adds to the feeder's violations, with the paper's controller."""

    def violations(scenario, *runs, overrides=()):
        keys = {"dso.solver": "fast", **short_time, **dict(overrides)}
        with open_study(resolve(scenario, keys)) as study:
            baseline = execute(study, "no-devices", tmp_path / "baseline", True)
            for number, (strategy, *changes) in enumerate(map(str.split, runs)):
                changed = replace(study, scenario=resolve(study.scenario, changes))
                run = execute(changed, strategy, tmp_path / str(number), True)
                went_without = ("unmet_energy_kwh", "discomfort_kh", "interruptions")
                assert not any(run.metrics[name] for name in (*went_without, "unconverged_steps"))
                yield added_violations(run, baseline) | {"summary": run.summary}

    return violations


def assert_removed(before, after, share, *kinds):
    for name in ("transformer_overload_kvah", "line_overload_ah", "voltage_violation_puh"):
        assert before[name] > 0 or not any(name.startswith(kind) for kind in kinds)
        assert after[name] <= (1 - share) * before[name]


def test_ieee13_is_kept_within_its_transformers_and_voltages(caused):
    room = {"limits.transformer_kva": {"xfm1": 600}}  # as published, households overload a phase
    before, after = caused("ieee13-ev", "top-down", "perturbed", overrides=room)
    assert_removed(before, after, 0.95, "transformer", "voltage")


def test_regulators_are_not_driven_into_overvoltage_on_ieee123(data, caused):
    before, direct, after = caused("ieee123-ev", "top-down", "direct", "perturbed")
    # Households alone overload the first lines, and some cars cannot wait until that has passed.
    for run in (before, after):
        run["line_overload_ah"] -= direct["line_overload_ah"]
    assert_removed(before, after, 0.95, "transformer", "line", "voltage")


def test_voltage_violations_come_back_when_only_the_total_is_enforced(data, caused):
    runs = "top-down", "perturbed", "perturbed limits.enforce=[total]"
    before, after, total_only = caused("european-lv-ev", *runs)
    assert_removed(before, after, 0.95, "voltage")
    assert total_only["voltage_violation_puh"] > 0.9 * before["voltage_violation_puh"]


def test_every_kind_of_device_together(caused):
    before, after = caused("ieee13-mixed", "top-down", "perturbed")
    assert_removed(before, after, 0.9, "transformer", "voltage")


@pytest.mark.parametrize("strategy", ["direct", "perturbed"])
def test_a_limit_that_no_device_can_mend_is_named_and_blocks_nothing(strategy, caused):
    overrides = {"limits.line_amps": {"*_c1_p1": 0.5}, "time.duration": "2d", "time.step": "15min"}
    runs = "top-down", strategy, f"{strategy} limits.enforce=[total]"
    top_down, *controlled = caused("street-ev", *runs, overrides=overrides)
    assert controlled[0]["overload_kwh"] < 0.05 * top_down["overload_kwh"]
    costs = [run["summary"]["metrics"]["cost_per_mwh"] for run in controlled]
    assert costs[0] == pytest.approx(costs[1], rel=0.02)
    assert {limit["kind"] for limit in controlled[0]["summary"]["unmendable"]} == {"line"}
