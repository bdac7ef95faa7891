"""The run's weather, from files or synthetic."""

from functools import partial
from pathlib import Path

from gridnudge.inputs.aligned import StepClock, Weather
from gridnudge.inputs.resampling import describe, on_steps, spelled
from gridnudge.inputs.timeline import replay, wall_hours
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.series import join_series
from gridnudge.readers.sources.weather import read_weather
from gridnudge.scenario import Scenario
from gridnudge.synthetic.weather import synthetic_weather


def load_weather(
    scenario: Scenario, clock: StepClock, findings: Findings, past_steps: int = 0
) -> Weather:
    """Return the weather at each step, from `past_steps` before the start."""
    options, wall_h = scenario.weather, wall_hours(clock, -past_steps, clock.covered_steps)
    if options.file is None:
        findings.note("weather: synthetic and mild; hvac, PV and transformer ageing follow it")
        return Weather(*synthetic_weather(scenario.seed, wall_h), wall_h)
    played = replay("weather", options, clock, findings)
    run_years = clock.covered_steps * clock.step_s // (365 * 86_400)
    years = range(played.origin.year - 1, played.origin.year + run_years + 2)
    read = partial(read_weather, source=played.source, options=options, years=years)
    quantities = []
    for parts in zip(*played.source.read_each("file", options.file, read), strict=True):
        series = join_series(parts, "weather")
        past_s = past_steps * clock.step_s
        if played.origin_s - past_s < series.start_s[0] <= played.origin_s:
            cause = f"the meters' history has solar too, and needs {spelled(past_s)} of weather"
            raise refusal(series.name, f"{cause} before the start", "add it, or start later")
        quantities.append(on_steps(series, played, options.max_gap_s, past_steps))
        describe(f"weather: {Path(series.name).name}", [series], played)
    return Weather(quantities[0], quantities[1], wall_h)
