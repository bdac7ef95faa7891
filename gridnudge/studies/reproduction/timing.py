"""Fig. 4: the time to compute one step's prices. It needs no data."""

from statistics import mean

from gridnudge.report import charts
from gridnudge.report.page import Chart, Section
from gridnudge.studies.reproduction.figures import curve
from gridnudge.studies.reproduction.findings import Finding, Row
from gridnudge.studies.reproduction.run_cache import RunCache
from gridnudge.studies.reproduction.step_times import StepTime, evening, time_fast, time_milp

KINDS = {"ev": "EVs", "hvac": "HVAC units"}
MILP_STEP, MILP_LIMIT_S = 6, 30
_TINTS = ("#56b4e9", "#0072b2", "#332288")

Size = tuple[str, int, int]  # kind, horizon in hours, devices


def timing(cache: RunCache) -> Finding:
    """Reproduce Fig. 4 by timing one step for several fleet sizes and horizons."""
    counts, horizons = ((3, 10), (6,)) if cache.quick else ((10, 30, 100), (6, 12, 24))
    sizes = [(kind, hours, count) for kind in KINDS for hours in horizons for count in counts]
    seconds: dict[Size, float] = {}
    milp: dict[Size, StepTime] = {}
    for size in sizes:
        cache.progress("timing", len(seconds), len(sizes))
        kind, hours, count = size
        with evening(kind, count, hours) as study:
            times, sent = time_fast(study)
            seconds[size] = mean(time.seconds for time in times)
            if (kind, hours) == ("ev", horizons[-1]):
                [milp[size]] = time_milp(study, sent, [MILP_STEP], MILP_LIMIT_S)
    cache.progress("timing", len(sizes), len(sizes))

    evs, units = (("ev", horizons[-1], counts[-1]), ("hvac", horizons[-1], counts[-1]))
    of_evs, of_units = (f"{n} {KINDS[k]}, {12 * hours} steps" for k, hours, n in (evs, units))
    second, slower = ("within 1", ("≤", 1.0)), ("slower than EVs", (">", seconds[evs]))
    literal = milp[evs]
    rows = [
        Row(f"{of_evs}: fast, s", seconds[evs], *second, decimals=3),
        Row(f"{of_evs}: MILP under HiGHS, s", literal.seconds, *second, 1, literal.cut_short),
        Row(f"{of_units}: fast, s", seconds[units], *slower, decimals=3),
    ]
    drawn = [_chart(kind, horizons, counts, seconds, milp) for kind in KINDS]
    text = (
        "Processor time for one step on this computer, with five-minute steps and every device "
        "active. The street is synthetic, with a limit of 2 kW a home. The fast controller's "
        "time is the mean over an hour; the MILP's is for one step of that hour."
    )
    points = [
        "The paper solves its MILP with CPLEX on a laptop. Ours is built in Pyomo and solved by "
        "HiGHS, and its time covers both. The fast controller solves a small LP in its place.",
        "The MILP is not timed on HVAC units, where it tends to run to any time limit.",
    ]
    if any(time.cut_short for time in milp.values()):
        points.append(f"The MILP was stopped after {MILP_LIMIT_S} s, so its time is a lower bound.")
    return Finding(rows, Section("Time to compute prices (Fig. 4)", text, (), drawn, points))


def _chart(
    kind: str,
    horizons: tuple[int, ...],
    counts: tuple[int, ...],
    seconds: dict[Size, float],
    milp: dict[Size, StepTime],
) -> Chart:
    traces = [
        curve(f"{hours} h", counts, [seconds[kind, hours, count] for count in counts], shade)
        for hours, shade in zip(horizons, _TINTS, strict=False)
    ]
    if kind == "ev":
        literal = [time.seconds for time in milp.values()]
        traces.append(curve(f"MILP, {horizons[-1]} h", counts, literal, charts.INK, dash="dot"))
    x = charts.axis("Devices", type="log", tickvals=counts)
    y = charts.axis("s", type="log", dtick=1, range=[-3.2, 2])
    return Chart(f"{KINDS[kind]}, by horizon", charts.figure(traces, x, y), 300, half_width=True)
