"""Fig. 9: five methods on four criteria, each measured where the paper gives a judgement."""

import numpy as np

from gridnudge.report import charts
from gridnudge.report.page import Chart, Section
from gridnudge.studies.reproduction.figures import caveats, run_figures, tint
from gridnudge.studies.reproduction.findings import Finding, Row, percent_of
from gridnudge.studies.reproduction.run_cache import METERED, VARIANTS, RunCache, Runs

METHODS = ("top-down", "direct", METERED, "aggregator-limit", "dlmp")
CRITERIA = ("Flexibility", "Robustness", "Privacy", "Low computation")
CLEARLY = 1.5  # a smaller ratio between two computing times can be the machine's noise
DECADES = 3  # of computing time above the fastest method's, at which the score is 0


def methods(cache: RunCache) -> Finding:
    """Reproduce Fig. 9 by measuring each method's flexibility, robustness, privacy and time."""
    runs = cache.run(
        "methods", {name: VARIANTS.get(name, (name,)) for name in ("uncontrolled", *METHODS)}
    )
    measured = {name: _measures(runs, name) for name in METHODS}
    fastest_ms = min(each[-1] for each in measured.values())
    claims = _claims_on_computing({name: each[-1] for name, each in measured.items()})
    rows, traces = [], []
    for name, (flexibility, robustness, privacy, step_ms) in measured.items():
        claim, test = claims.get(name, ("", None))
        rows += [
            Row(f"{name}: share of top-down's saving, %", flexibility),
            Row(f"{name}: hours of violation removed, %", robustness),
            Row(f"{name}: computing a step, ms", step_ms, claim, test, decimals=2),
        ]
        speed = 100 * (1 - np.log10(step_ms / fastest_ms) / DECADES)
        scores = charts.numbers(np.clip([flexibility, robustness, privacy, speed], 0, 100))
        outline = {"r": [*scores, scores[0]], "theta": [*CRITERIA, CRITERIA[0]]}
        look = {"line": {"color": tint(name)}, "mode": "lines+markers"}
        traces.append({"type": "scatterpolar", "name": name, **outline, **look})
    polar = {"radialaxis": {"range": [0, 105], "angle": 45, "gridcolor": charts.RULE}}
    margin = {"l": 90, "r": 90, "t": 70, "b": 30}
    drawn = charts.figure(traces, {}, {}, polar=polar, margin=margin)
    drawn["layout"]["legend"]["y"] = 1.1
    text = (
        "The paper scores these by judgement. Here they run on the street of case study 1, with "
        "a 50 kVA transformer, its lines and its voltages as limits in place of the total."
    )
    points = [
        "Flexibility is the saving a MWh against uncontrolled, as a share of top-down's.",
        "Robustness is the share of top-down's hours of violation removed, over all limits.",
        "Privacy is 100 if no federate is told the owners' needs, and otherwise 0.",
        "Low computation is 100 for the method whose operator works least a step, and 0 at "
        f"{10**DECADES:,} times that, on a logarithmic scale.",
        f"A claim that one method computes more than another is tested as {CLEARLY} times as much. "
        "All but top-down solve the same small LP here, so their times are alike.",
        "aggregator-limit is Ross and Mathieu's bound on the 1-norm, and dlmp adds the limits' "
        "shadow prices. Both use our linear model, and dlmp estimates needs from meters.",
    ]
    chart = Chart("Scores from 0 to 100; further out is better", drawn, 440)
    title = "The methods compared (Fig. 9)"
    return Finding(
        rows, Section(title, text, (), [chart], [*points, *caveats(runs)], run_figures(runs))
    )


def _claims_on_computing(step_ms: dict[str, float]) -> dict[str, tuple[str, tuple[str, float]]]:
    """Return the paper's words on each method's computing cost, and our test of them."""
    others_ms = [ms for name, ms in step_ms.items() if name != "top-down"]
    return {
        "top-down": ("the least", ("<", min(others_ms))),
        "aggregator-limit": ("more efficient than direct", ("<", step_ms["direct"] / CLEARLY)),
        "dlmp": ("extremely intensive", (">", CLEARLY * step_ms[METERED])),
    }


def _measures(runs: Runs, name: str) -> tuple[float, float, float, float]:
    saved = {
        n: runs.cost_per_mwh("uncontrolled") - runs.cost_per_mwh(n) for n in (name, "top-down")
    }
    broken_h = {n: runs[n].elements["violation_h"].sum() for n in (name, "top-down")}
    return (
        percent_of(saved[name], saved["top-down"]),
        100 - percent_of(broken_h[name], broken_h["top-down"]),
        100 * runs[name].summary["private"],
        1000 * runs.step_s(name),
    )
