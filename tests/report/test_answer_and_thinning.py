import numpy as np
import pytest

from gridnudge.report.answer import of_comparison, of_run
from gridnudge.report.strategies import cost_against_violations
from gridnudge.report.thinning import extremes, worst_nearby
from gridnudge.report.wording import amount, percent, rounded_down, short_names
from gridnudge.results.metrics import VIOLATIONS

NONE = dict.fromkeys(VIOLATIONS, 0.0)


def summary(strategy, devices=5, unmeasured=0, **metrics):
    usual = {"cost_per_mwh": 40.0, "flexible_energy_kwh": 200.0, "unconverged_steps": 0}
    usual |= dict.fromkeys(("unmet_energy_kwh", "discomfort_kh", "interruptions"), 0.0)
    return {
        "strategy": strategy,
        "scenario": {"programme": None},
        "devices": devices,
        "currency": "EUR",
        "metrics": NONE | usual | metrics,
        "unmeasured_limits": unmeasured,
        "lower_bound_limits": 0,
        "network_figures_are_lower_bounds": "unconverged_steps" in metrics or unmeasured > 0,
    }


def sentence(before=(), after=(), bare=(), plain=(), **priced):
    baseline = summary("no-devices", 0, cost_per_mwh=None, **dict(bare))
    runs = baseline, summary("top-down", **dict(plain)), summary("perturbed", **priced)
    return of_comparison(*runs, NONE | dict(before), NONE | dict(after))


LINE, VOLTAGE = "line_overload_ah", "voltage_violation_puh"
# The first earns more for each MWh, and less in all.
EARNING = {"cost_per_mwh": -15.0, "flexible_energy_kwh": 100.0, "flexible_cost": -1.5}
EARNING_MORE = {"cost_per_mwh": -10.0, "flexible_cost": -2.0}


@pytest.mark.parametrize(
    ("case", "said", "unsaid"),
    [
        ({}, "no violation comes from the 5 devices", "cut"),
        ({"before": {LINE: 9}}, "remove every violation", "also breaks"),
        ({"before": {LINE: 1e5}, "after": {LINE: 1}}, "by 99.9%", "every"),
        ({"before": {LINE: 1}, "after": {LINE: 3}}, "raise device-caused line overload", "cut"),
        ({"before": {LINE: 2}, "after": {VOLTAGE: 1}}, "100%, but raise", "every"),
        ({"before": {VOLTAGE: 0.21}, "after": {VOLTAGE: 0.24}}, "from 0.210 to 0.240", "cut"),
        ({"before": {LINE: 2}, "after": {LINE: 2}}, "leave device-caused line overload", "cut"),
        ({"before": {LINE: 9}, "unconverged_steps": 2}, "lower bounds", "remove"),
        ({"bare": {VOLTAGE: 4}}, "also breaks limits with no devices", "cut"),
        ({"devices": 0, "cost_per_mwh": None}, "nothing to move", "cost"),
        ({"cost_per_mwh": None, "unmet_energy_kwh": None}, "no violation", "cost"),
        ({"cost_per_mwh": 42.0}, "5.0% more (42.00 against 40.00 EUR/MWh)", "less"),
        ({"flexible_energy_kwh": 210.0}, "they use 5.0% more of it", "less"),
        (EARNING | {"plain": EARNING_MORE}, "costs 0.50 EUR more (-1.50 against -2.00 EUR", "%"),
        ({"before": {LINE: 9}, "unmet_energy_kwh": 3.0}, "3.0 kWh of unmet energy", "cut"),
    ],
)
def test_the_sentence_is_true_in_every_case(case, said, unsaid):
    found = sentence(**case)
    assert said in found and unsaid not in found


def test_where_devices_earn_the_chart_ranks_them_as_the_sentence_does():
    runs = summary("top-down", **EARNING_MORE), summary("perturbed", **EARNING)
    (chart,) = cost_against_violations(runs, {}).charts
    assert [list(trace["x"]) for trace in chart.figure["data"]] == [[-2.0], [-1.5]]
    assert "/MWh" not in str(chart.figure["layout"])


def test_an_unmeasured_limit_is_neither_kept_nor_unsolved():
    found = of_run(summary("perturbed", unmeasured=2))
    assert "2 limits unmeasured" in found
    assert "converge" not in found and "breaks no limit" not in found


def test_two_feeders_never_share_a_name():
    assert short_names(["a/Master.dss", "a/Master.dss", "ieee13"])[1:] == ["Master.dss", "ieee13"]
    assert short_names(["a/Master.dss", "b/Master.dss"]) == ["a/Master.dss", "b/Master.dss"]


def test_a_little_is_never_shown_as_nothing():
    assert [amount(value) for value in (0, 0.00032, 1234.56)] == ["0", "0.00032", "1,234.6"]
    shares = [percent(rounded_down(share)) for share in (0.99999, 1.0, np.nan)]
    assert shares == ["99.9%", "100.0%", percent(None)]


@pytest.mark.parametrize("seed", range(20))
def test_thinning_keeps_the_peak_trough_and_gap_near_every_point(seed):
    random = np.random.default_rng(seed)
    values = random.standard_cauchy(random.integers(1, 3000))
    values[random.random(len(values)) < 0.01] = np.nan
    kept = extremes(values, 50)
    assert len(kept) <= 152 and (np.diff(kept) > 0).all() and kept[-1] == len(values) - 1
    for index, value in enumerate(values):
        near = values[kept[abs(kept - index) <= len(values) / 50 + 1]]
        assert (
            np.isnan(near).any() if np.isnan(value) else np.nanmin(near) <= value <= np.nanmax(near)
        )


def test_a_crowded_map_keeps_the_worst_of_each_neighbourhood():
    random = np.random.default_rng(0)
    points, severity = random.integers(0, 4000, (20_000, 2)), random.random(20_000)
    kept = worst_nearby(points, severity, 400)
    assert 100 < len(kept) <= 400 and kept[-1] == severity.argmax()
    for point, own in zip(points[:300], severity, strict=False):
        assert severity[kept][abs(points[kept] - point).max(axis=1) < 600].max() >= own


@pytest.mark.parametrize(("left", "said"), [(3.0, True), (5.0, False)])
def test_a_strategy_that_beats_hindsight_does_not_pass_for_perfect(left, said):
    runs = summary("no-devices", 0, cost_per_mwh=None), summary("top-down"), summary("perturbed")
    amounts = (NONE | {"voltage_violation_puh": each} for each in (10.0, left, 5.0))
    assert ("more than hindsight" in of_comparison(*runs, *amounts)) == said
