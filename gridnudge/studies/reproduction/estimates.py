"""Section VI-C: how far the results depend on the DSO's estimates."""

from collections.abc import Callable

from gridnudge.report import charts
from gridnudge.report.page import Chart, Section
from gridnudge.studies.reproduction.figures import caveats, curve, run_figures
from gridnudge.studies.reproduction.findings import Finding, Row
from gridnudge.studies.reproduction.run_cache import (
    AS_IN_PAPER,
    METERED,
    VARIANTS,
    RunCache,
    Runs,
    Variant,
)

BIASES = (-0.5, -0.25, 0.0, 0.25, 0.5)
SIGNIFICANT_POINTS = 5  # of the cut in overload
WORKS_WELL_PERCENT = 90
_TINTS = {"energy": "#0072b2", "deadline": "#cc79a7"}
_WAYS = {"energy": ("low", "high"), "deadline": ("early", "late")}
_NAIVE, _OFF = "HVAC, bands unknown", "HVAC, 1 K of noise"


def estimates(cache: RunCache) -> Finding:
    """Measure how biased and noisy estimates change the cut in overload."""
    biases = BIASES[::2] if cache.quick else BIASES
    variants = {_label(what, bias): _variant(what, bias) for what in _TINTS for bias in biases}
    evs = cache.run("ev", {"top-down": VARIANTS["top-down"], **variants}, "estimates: ev")
    thermal = {
        "top-down": VARIANTS["top-down"],
        _NAIVE: VARIANTS[METERED],
        _OFF: (*AS_IN_PAPER, "noise=1"),
    }
    hvac = cache.run("hvac", thermal, "estimates: hvac")

    def row(what: str, bias: float, paper: str, relation: str) -> Row:
        bound = evs.cut_percent(_label(what, 0)) - SIGNIFICANT_POINTS
        label = _label(what, bias)
        return Row(f"{label}: overload cut, %", evs.cut_percent(label), paper, (relation, bound))

    well = "≥", WORKS_WELL_PERCENT
    rows = [
        row("energy", biases[0], "drops significantly", "<"),
        row("energy", biases[-1], "no such drop", "≥"),
        row("deadline", biases[0], "no such drop", "≥"),
        row("deadline", biases[-1], "no such drop", "≥"),
        Row(f"{_NAIVE}: overload cut, %", hvac.cut_percent(_NAIVE), "works well", well),
        Row(f"{_OFF}: overload cut, %", hvac.cut_percent(_OFF)),
    ]
    drawn = [
        _chart("Overload cut against top-down", biases, evs.cut_percent),
        _chart("Extra cost against top-down", biases, evs.extra_cost_percent),
    ]
    text = (
        "Case study 1, where the DSO is told every need, or every stay, too low or too high by the "
        "same share, on top of the noise. For HVAC, case study 2 with the comfort bands learnt "
        "from the meters alone, and with noise on the indoor temperatures."
    )
    points = [
        "The paper's controller forgets a charger that has drawn its estimated need. Ours takes "
        "the remedy that the paper suggests: a charger that goes on drawing is expected to need "
        "more. So a low estimate of energy should harm ours less.",
        "The paper saw large violations only where energy was underestimated, and does not say how "
        "far it moved the deadlines. A DSO that expects a late departure holds a charger for too "
        "long, and the charger then starts by itself, room or no room.",
        f"The paper gives no figures. We read a significant drop as {SIGNIFICANT_POINTS} points "
        f"below the unbiased cut, and working well as a cut of {WORKS_WELL_PERCENT}%.",
        *caveats(evs),
        *caveats(hvac),
    ]
    shown = run_figures(Runs({k: run for k, run in (evs | hvac).items() if k != "top-down"}))
    return Finding(rows, Section("Wrong estimates", text, (), drawn, points, shown))


def _label(what: str, bias: float) -> str:
    if not bias:
        return "EV, no bias"
    return f"EV {what} {abs(bias):.0%} too {_WAYS[what][bias > 0]}"


def _variant(what: str, bias: float) -> Variant:
    return (*AS_IN_PAPER, f"{what}_bias={bias}") if bias else AS_IN_PAPER


def _chart(title: str, biases: tuple[float, ...], measure: Callable[[str], float]) -> Chart:
    x = [100 * bias for bias in biases]
    traces = [
        curve(what, x, [measure(_label(what, bias)) for bias in biases], shade)
        for what, shade in _TINTS.items()
    ]
    axes = charts.axis("Bias of the estimate, %", tickvals=x), charts.axis("%")
    return Chart(title, charts.figure(traces, *axes), 280, half_width=True)
