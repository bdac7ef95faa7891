"""Sections VI-A and VI-B. A test of a printed figure allows for the paper's rounding."""

from dso_controller.strategies.milp.strategy import AT_TIME_LIMIT
from gridnudge.studies.reproduction.figures import strategies_section
from gridnudge.studies.reproduction.findings import Finding, Row, percent_of
from gridnudge.studies.reproduction.run_cache import (
    AS_IN_PAPER,
    LITERAL,
    METERED,
    VARIANTS,
    RunCache,
    Runs,
)

ALMOST_NONE = 0.05  # of top-down's overload
NEAR_OPTIMAL_PERCENT = 80  # of direct control's saving


def ev(cache: RunCache) -> Finding:
    """Reproduce case study 1 (Fig. 5): thirty EVs behind a limit."""
    runs = cache.run("ev")
    cut, extra = runs.cut_percent, runs.extra_cost_percent
    rise = percent_of(runs.overload_kwh("top-down"), runs.overload_kwh("uncontrolled")) - 100
    share = percent_of(cut("perturbed"), cut("direct"))
    rows = [
        Row("top-down: overload above uncontrolled, %", rise, "over 50", (">", 50)),
        Row("direct: overload cut, %", cut("direct"), "98", ("≥", 97.5)),
        Row("direct: extra cost, %", extra("direct"), "8.2", ("<", 8.25)),
        Row("perturbed: overload cut, %", cut("perturbed"), "96", ("≥", 95.5)),
        Row("perturbed: extra cost, %", extra("perturbed"), "8.4", ("<", 8.45)),
        Row("perturbed: share of direct's cut, %", share, "98", ("≥", 97.5)),
        Row(f"{METERED}: overload cut, %", cut(METERED)),
        Row(f"{METERED}: extra cost, %", extra(METERED)),
    ]
    text = "Thirty homes, each with a 7 kW charger and a price of its own, behind a 30 kW limit."
    points = [
        "The paper drew its drivers and homes at random and does not name them, or the size of "
        "its noise. Ours are 30 chargers and 10 demand profiles from its data, with 10% noise on "
        "each session's need and stay, from one seed. The figures can be close, but not equal.",
        "Our planner keeps room for the arrivals that it expects, and our DSO holds an idle "
        "charger where a start would overload. The paper's does neither, so ours can overload "
        "less.",
        "direct is no lower bound on overload: it does not know who will arrive. A DSO that is "
        "unsure of deadlines charges earlier, which costs more and leaves more room.",
    ]
    return Finding(rows, strategies_section("Case study 1: EVs (Fig. 5)", text, runs, points))


def milp(cache: RunCache) -> Finding:
    """Run case study 1 in closed loop under the paper's literal MILP, beside `fast`."""
    variants = {name: VARIANTS[name] for name in ("top-down", "direct", "perturbed")}
    runs = cache.run("milp", variants | {LITERAL: (*AS_IN_PAPER, "solver=milp")})
    cut, extra, summary = runs.cut_percent, runs.extra_cost_percent, runs[LITERAL].summary
    unfinished = summary["solver_events"].get(AT_TIME_LIMIT, 0)
    unfinished += sum(summary["solver_failures"].values())
    rows = [
        Row(f"{LITERAL}: overload cut, %", cut(LITERAL), "96", ("≥", 95.5)),
        Row(f"{LITERAL}: extra cost, %", extra(LITERAL), "8.4", ("<", 8.45)),
        Row(f"{LITERAL}: computing a step, s", runs.step_s(LITERAL), decimals=2),
        Row(f"{LITERAL}: steps not solved to optimality", unfinished, decimals=0),
    ]
    for label in ("perturbed", "direct"):
        rows += [
            Row(f"{label}: overload cut, %", cut(label)),
            Row(f"{label}: extra cost, %", extra(label)),
        ]
    text = (
        f"The street of case study 1, for {summary['steps']:,} steps of "
        f"{summary['step_s'] / 60:g} minutes. At every step the MILP of eq. 7, 8 and 10 sets the "
        "prices, the chargers answer them, and AC power flow scores the result."
    )
    points = [
        "The paper's steps are five minutes long, which makes the MILP too slow under HiGHS for a "
        "whole study. perturbed (the fast controller) and direct run on the same longer steps "
        "here, so compare the MILP with them.",
        "Both of the DSO's controllers get the true needs with 10% noise.",
    ]
    return Finding(rows, strategies_section("The literal MILP in closed loop", text, runs, points))


def opt_out(cache: RunCache) -> Finding:
    """Reproduce Fig. 6, in which half of the drivers ignore prices."""
    runs = cache.run("opt-out")
    overload = runs.overload_kwh
    below_direct = "<", overload("direct")
    rows = [
        Row("direct: overload, kWh", overload("direct")),
        Row("perturbed: overload, kWh", overload("perturbed"), "below direct", below_direct),
        Row(f"{METERED}: overload, kWh", overload(METERED)),
    ]
    text = "The same street, where half of the drivers charge at once whatever the price."
    points = [
        "The aggregator of direct control does not see those drivers. The DSO sees their meters, "
        "and moves the others out of their way.",
        "The paper picks the half at random. We take every second driver.",
    ]
    return Finding(rows, strategies_section("Half opt out (Fig. 6)", text, runs, points))


def hvac(cache: RunCache) -> Finding:
    """Reproduce case study 2 (Fig. 7): a hundred heated buildings behind a limit."""
    runs = cache.run("hvac")
    overload, saving = runs.overload_kwh, _share_of_direct_saving(runs)
    little = "≤", ALMOST_NONE * overload("top-down")
    worse, near = (">", overload("uncontrolled")), ("≥", NEAR_OPTIMAL_PERCENT)
    rows = [
        Row("uncontrolled: overload, kWh", overload("uncontrolled"), "almost none", little),
        Row("top-down: overload, kWh", overload("top-down"), "above uncontrolled", worse),
        Row("direct: overload, kWh", overload("direct"), "within the limit", little),
        Row("perturbed: overload, kWh", overload("perturbed"), "like uncontrolled", little),
        Row("perturbed: share of direct's saving, %", saving["perturbed"], "near optimal", near),
        Row(f"{METERED}: overload, kWh", overload(METERED)),
        Row(f"{METERED}: share of direct's saving, %", saving[METERED]),
    ]
    text = "A hundred homes with heating and cooling, ten to a price, behind a 75 kW limit."
    points = [
        "The units are those that the paper's authors ran, not those of Table II: heating of "
        "1.87 kW at a COP of 2.4, cooling of 1.5 kW at 4.68, and 1.3 m² of window.",
        "The paper's text gives no figures here. We read little overload as at most "
        f"{ALMOST_NONE:.0%} of top-down's, and near optimal as {NEAR_OPTIMAL_PERCENT}% of what "
        "direct control saves on each MWh against uncontrolled.",
        "Ten buildings answer one price, so the DSO cannot start them one by one, and a small "
        "error in its estimates can start more than there is room for.",
        "Heating early leaks heat, so a lower cost for each MWh can come with more energy. Each "
        "run's figures show both.",
    ]
    return Finding(rows, strategies_section("Case study 2: HVAC (Fig. 7)", text, runs, points))


def table_ii(cache: RunCache) -> Finding:
    """Run case study 2 with the units that the paper's Table II prints."""
    runs = cache.run(
        "table-ii", {k: VARIANTS[k] for k in ("uncontrolled", "top-down", "perturbed")}
    )
    limit_kw = runs["top-down"].description["scenario"]["limits"]["total_kw"]
    peak_kw = runs.metric("top-down", "peak_kw")
    rows = [
        Row("top-down: peak, kW", peak_kw, f"above the {limit_kw:g} kW limit", (">", limit_kw)),
        Row("perturbed: extra cost, %", runs.extra_cost_percent("perturbed")),
    ]
    text = (
        "Case study 2 with the units as printed: heating of 0.45 kW at a COP of 10, cooling of "
        "0.35 kW at 20, and 5 m² of window."
    )
    steps = runs["top-down"].steps
    units_kw = 0.45 * runs["top-down"].description["devices"]
    points = [
        f"All the heaters together can draw {units_kw:g} kW, and the households at most "
        f"{steps['base_kw'].max():.1f} kW, against a limit of {limit_kw:g} kW.",
        "Table II gives R = 1/60 in W/K, which we read as a conductance of 60 W/K. Eq. 4 subtracts "
        "the unit's heat while the table makes heating positive; here heating warms the house.",
    ]
    return Finding(rows, strategies_section("Table II as printed", text, runs, points))


def _share_of_direct_saving(runs: Runs) -> dict[str, float]:
    saved = {label: runs.cost_per_mwh("uncontrolled") - runs.cost_per_mwh(label) for label in runs}
    return {label: percent_of(saved[label], saved["direct"]) for label in runs}
