"""The homes' inflexible demand, from files or synthetic."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gridnudge.inputs.aligned import Clock, Demand
from gridnudge.inputs.resampling import describe, faults_within, on_steps
from gridnudge.inputs.timeline import Replay, replay, wall_hours
from gridnudge.phrases import counted
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.series import Series, join_series
from gridnudge.readers.sources.demand import read_demand
from gridnudge.readers.time.stamps import DAY_S
from gridnudge.scenario import Scenario
from gridnudge.scenario.data_files import DemandFiles
from gridnudge.scenario.size_limits import MAX_DEMAND_VALUES
from gridnudge.synthetic.homes import deal_profiles, profile_library

PAST_DAYS = 7


def synthetic_demand(
    scenario: Scenario,
    clock: Clock,
    findings: Findings,
    homes: int,
    nominal_kw: NDArray[np.float64] | None,
    home_load: Sequence[str],
) -> Demand:
    past_steps = PAST_DAYS * DAY_S // clock.step_s
    library = profile_library(scenario.seed, wall_hours(clock, -past_steps, clock.covered_steps))
    profile, scale = deal_profiles(scenario.seed, homes, nominal_kw, home_load)
    findings.note(
        f"demand: synthetic, {counted(homes, 'home')} with an evening peak of about "
        f"{scale.sum():,.0f} kW together"
    )
    return Demand(library, past_steps, profile, scale)


def metered_demand(
    options: DemandFiles, clock: Clock, findings: Findings, homes: int, model_kw: float | None
) -> Demand:
    played = replay("demand", options, clock, findings)
    meters, files = _read_meters(options, played)
    used = meters[: max(1, homes)]
    past_steps = min(_past_days(s, played, options.max_gap_s) for s in used) * DAY_S // clock.step_s
    shape = (past_steps + clock.covered_steps, len(used))
    if shape[0] * shape[1] > MAX_DEMAND_VALUES:
        cause = f"{shape[1]:,} meters by {shape[0]:,} steps is over {MAX_DEMAND_VALUES:,} values"
        raise refusal("demand.files", cause, "shorten the run, lengthen the step or use fewer")
    profiles_kw, faults = np.empty(shape, dtype=np.float32), Findings()
    for column, series in enumerate(used):
        with faults.collecting():
            profiles_kw[:, column] = on_steps(series, played, options.max_gap_s, past_steps)
    faults.raise_problems()
    describe(f"demand: {counted(len(meters), 'meter')} in {counted(files, 'file')}", used, played)
    profile = np.arange(homes) % len(used)
    homes_each = np.bincount(profile).astype(np.float32)
    total_kw = profiles_kw[past_steps : past_steps + clock.steps] @ homes_each
    against = "" if model_kw is None else f", in place of the model's {model_kw:,.0f} kW"
    findings.note(
        f"demand: {counted(len(used), 'meter')} dealt to {counted(homes, 'home')} in turn, "
        f"unscaled, with a mean of {total_kw.mean(dtype=float) / homes:.3g} kW a home and a peak "
        f"of {total_kw.max():,.0f} kW together{against}"
    )
    return Demand(profiles_kw, past_steps, profile, np.ones(homes))


def _read_meters(options: DemandFiles, played: Replay) -> tuple[list[Series], int]:
    """A file is a meter, unless it names its meters: those may go on in another file."""
    parts: dict[str | Path, list[Series]] = {}

    def read(path: Path) -> None:
        for meter, series in read_demand(path, played.source, options):
            parts.setdefault(meter or path, []).append(series)

    files = len(played.source.read_each("files", options.files or (), read))
    return [join_series(stretches, "demand") for stretches in parts.values()], files


def _past_days(series: Series, played: Replay, max_gap_s: int) -> int:
    """How many whole days before the start are sound."""
    for days in range(PAST_DAYS, 0, -1):
        start_s = played.origin_s - days * DAY_S
        reaches = series.start_s[0] <= start_s
        if reaches and not faults_within(series, start_s, played.origin_s, max_gap_s, "demand"):
            return days
    return 0
