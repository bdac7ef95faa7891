"""What a run or a comparison found, in one sentence."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from federates.strategies import BASELINE, DEFAULT, HINDSIGHT, TOU, reference_of
from gridnudge.phrases import counted
from gridnudge.report.wording import (
    amount,
    cost_against,
    listed,
    metric_amount,
    percent,
    plain_price,
    rounded_down,
    violation,
)
from gridnudge.results.comparison import avoidable_share
from gridnudge.results.metrics import METRICS, VIOLATIONS

Summary = Mapping[str, Any]
Amounts = Mapping[str, float]  # by violation metric

_NEGLIGIBLE, _SAME_ENERGY = 1e-6, 0.001
_PAST_HINDSIGHT = 1.01


def of_runs(summaries: Sequence[Summary], added: Mapping[str, Amounts]) -> str:
    """Return the first sentence of a comparison, which has `added` violations, or of one run."""
    if not added:
        return of_run(summaries[0])
    reference = reference_of(summaries[0]["scenario"])
    baseline, plain, priced = (
        next(s for s in summaries if s["strategy"] == name)
        for name in (BASELINE, reference, DEFAULT)
    )
    return of_comparison(
        baseline, plain, priced, added[reference], added[DEFAULT], added.get(HINDSIGHT)
    )


def of_run(summary: Summary) -> str:
    """Return the first sentence of a single run.

    Without a baseline, no violation can be attributed to the devices.
    """
    metrics, devices = summary["metrics"], summary["devices"]
    setting = f"With {counted(devices, 'device')} under the {summary['strategy']} strategy"
    broken = [violation(each, metrics[name]) for name, each in VIOLATIONS.items() if metrics[name]]
    if summary["network_figures_are_lower_bounds"]:
        seen = f"the feeder sees at least {listed(broken)}" if broken else "no violation is seen"
        found = f"{_why_lower_bounds(summary)}, and {seen}"
    else:
        found = f"the feeder sees {listed(broken)}" if broken else "the feeder breaks no limit"
    clauses = [f"{setting if devices else 'With no devices'}, {found}"]
    if metrics["cost_per_mwh"] is not None:
        cost = f"{metrics['cost_per_mwh']:,.2f} {summary['currency']}/MWh"
        clauses.append(f"the devices' energy costs {cost}")
    clauses += _payout(summary)
    if short := _shortfalls(metrics, {}):
        clauses.append(f"owners bear {short}")
    return "; ".join(clauses) + "."


def of_comparison(
    baseline: Summary,
    plain: Summary,
    priced: Summary,
    before: Amounts,
    after: Amounts,
    least: Amounts | None = None,
) -> str:
    """Return the first sentence of a comparison.

    `before`, `after` and `least` are the violations that devices add under the reference
    strategy, `perturbed` and `hindsight`.
    """
    if not priced["devices"]:
        return of_run(baseline).removesuffix(".") + "; prices have nothing to move."
    devices, price = counted(priced["devices"], "device"), plain_price(priced["scenario"])
    setting = f"With {devices}"
    if priced["scenario"]["programme"]:
        setting += f" and {counted(priced['metrics']['enrolled_homes'], 'home')} enrolled"
    setting += f", against {price} alone"
    unsolved = [
        f"{counted(run['metrics']['unconverged_steps'], 'step')} of {run['strategy']}"
        for run in (baseline, plain, priced)
        if run["network_figures_are_lower_bounds"]
    ]
    if unsolved:
        found = (
            f"Power flow does not converge at {listed(unsolved)}, so the network's violations are "
            "lower bounds and the effect of price adders on them is not known"
        )
    elif not any([*before.values(), *after.values()]):
        found = f"On {price}, with or without adders, no violation comes from the {devices}"
    elif least is not None:
        found = f"{setting}, price adders {_avoidable_effects(before, after, least)}"
    else:
        found = f"{setting}, price adders {_effects(before, after)}"
    clauses = [found]
    if not unsolved and any(baseline["metrics"][name] for name in VIOLATIONS):
        clauses.append("the feeder also breaks limits with no devices")
    costs = priced["metrics"]["cost_per_mwh"], plain["metrics"]["cost_per_mwh"]
    if None not in costs and min(costs) < 0:
        clauses.append(_earnings(priced, plain))
    elif None not in costs:
        against = cost_against(*costs, priced["currency"])
        against += _energy_change(priced["metrics"], plain["metrics"])
        clauses.append(f"with adders the devices' energy costs {against}")
        if plain["strategy"] == TOU:
            clauses[-1] = f"at wholesale, the devices' energy then costs {against}"
    clauses += _payout(priced)
    if short := _shortfalls(priced["metrics"], plain["metrics"]):
        clauses.append(f"owners bear a further {short}")
    return "; ".join(clauses) + "."


def _why_lower_bounds(summary: Summary) -> str:
    steps, limits = summary["metrics"]["unconverged_steps"], summary["unmeasured_limits"]
    reasons = []
    if steps:
        reasons.append(f"power flow does not converge at {counted(steps, 'step')}")
    if limits:
        reasons.append(f"the external feeder leaves {counted(limits, 'limit')} unmeasured")
    if coarse := summary["lower_bound_limits"]:
        reasons.append(f"the worst phase of {counted(coarse, 'transformer')} is not measured")
    return ", ".join(reasons)


def _effects(before: Amounts, after: Amounts) -> str:
    if not any(after.values()):
        removed = listed([violation(VIOLATIONS[name], old) for name, old in before.items() if old])
        return f"remove every violation that devices cause ({removed})"
    cuts, others = [], []
    for name, metric in VIOLATIONS.items():
        what, unit = metric.label.lower(), metric.unit
        old, new = before[name], after[name]
        was, now = (metric_amount(metric, value) for value in (old, new))
        if math.isclose(old, new, rel_tol=1e-3):
            if new:
                others.append(f"leave device-caused {what} at {now} {unit}")
        elif new > old:
            others.append(f"raise device-caused {what} from {was} to {now} {unit}")
        else:
            cut = min(100 * rounded_down(1 - new / old), 99.9) if new else 100
            cuts.append(f"{what} by {cut:g}%")
    said = []
    if cuts:
        said.append(f"cut device-caused {listed(cuts)}")
    if others:
        said.append(listed(others))
    return ", but ".join(said)


def _avoidable_effects(before: Amounts, after: Amounts, least: Amounts) -> str:
    """Avoidable is what the plain price leaves and hindsight does not."""
    shares = {name: avoidable_share(before[name], after[name], least[name]) for name in VIOLATIONS}
    cut = {name: share for name, share in shares.items() if share > 0}
    parts = []
    for name, share in cut.items():
        removed = min(100 * rounded_down(share), 100)
        parts.append(f"{removed:g}% of the avoidable {VIOLATIONS[name].label.lower()}")
        if share > _PAST_HINDSIGHT:
            parts[-1] += " (more than hindsight does, so still more may be avoidable)"
    rest = [
        {name: 0.0 if name in cut else each[name] for name in VIOLATIONS}
        for each in (before, after)
    ]
    others = _effects(*rest) if any(rest[1].values()) else ""
    return ", and ".join(
        filter(None, [f"remove {listed(parts)}" if parts else "", others])
    ) or _effects(before, after)


def _payout(summary: Summary) -> list[str]:
    if summary["scenario"]["programme"]:
        if not summary["metrics"]["reward"]:
            return []
        each = amount(summary["metrics"]["reward_per_home_year"], 0)
        return [
            f"rewards cost the utility {each} {summary['currency']} for an enrolled home a year"
        ]
    paid, share = (summary["metrics"].get(name) or 0 for name in ("dso_payout", "dso_payout_share"))
    if abs(paid) < _NEGLIGIBLE:
        return []
    money = f"{amount(abs(paid), 2)} {summary['currency']}, {percent(abs(share))} of all bills"
    if summary["homes_in_credit"]:
        money += " and credits"
    return [f"if adders are billed, the DSO {'pays out' if paid > 0 else 'collects'} {money}"]


def _earnings(priced: Summary, plain: Summary) -> str:
    """Compare total costs, since a negative cost per MWh says nothing of which run earns more."""
    cost, reference = (round(run["metrics"]["flexible_cost"], 2) for run in (priced, plain))
    currency, change = priced["currency"], cost - reference
    than = f"{abs(change):,.2f} {currency} {'more' if change > 0 else 'less'}"
    return (
        f"with adders the devices' energy costs {than if change else 'the same'} "
        f"({cost:,.2f} against {reference:,.2f} {currency}, where below zero they earn)"
    )


def _energy_change(metrics: Summary, reference: Summary) -> str:
    """Say how much more energy is used. Heat and storage lose some, which a unit cost hides."""
    change = metrics["flexible_energy_kwh"] / reference["flexible_energy_kwh"] - 1
    if abs(change) < _SAME_ENERGY:
        return ""
    return f", and they use {percent(abs(change))} {'more' if change > 0 else 'less'} of it"


def _shortfalls(metrics: Summary, reference: Summary) -> str:
    said = []
    for metric in (each for each in METRICS if each.shortfall):
        extra = (metrics.get(metric.name) or 0) - (reference.get(metric.name) or 0)
        if extra > _NEGLIGIBLE:
            said.append(f"{metric_amount(metric, extra)} {metric.shortfall}")
    return listed(said)
