"""The run's prices, from files or synthetic."""

from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gridnudge.inputs.aligned import PastPrices, Prices, StepClock
from gridnudge.inputs.resampling import describe, on_steps, sound_days
from gridnudge.inputs.timeline import Replay, replay, wall_hours
from gridnudge.phrases import listing
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.series import Series, join_series
from gridnudge.readers.sources.prices import read_prices
from gridnudge.readers.time.stamps import DAY_S
from gridnudge.scenario import Scenario
from gridnudge.scenario.data_files import PriceFiles
from gridnudge.synthetic.prices import synthetic_prices

PAST_DAYS = 28


def load_prices(
    scenario: Scenario, clock: StepClock, findings: Findings
) -> tuple[Prices, PastPrices]:
    """Return the wholesale prices of the run, and those of the days before it."""
    options = scenario.prices
    if options.export is not None:
        findings.note(
            f"prices: exports are paid {options.export:g} a MWh, or the import price where that is "
            "lower. Of the devices, only home batteries plan on that"
        )
    always_known = np.full(clock.covered_steps, clock.covered_steps)
    whole_horizon = np.full(clock.past_steps, clock.horizon_steps)
    has_forecast = bool(options.forecast or options.forecast_column)
    ahead = clock.metered_until is not None
    if options.actual is None:
        if has_forecast:
            raise refusal("prices.forecast", "there are no actual prices", "set prices.actual")
        findings.note("prices: synthetic, hourly, in USD/MWh, known ahead")
        first = -PAST_DAYS * DAY_S // clock.step_s
        prices = synthetic_prices(scenario.seed, wall_hours(clock, 0, clock.covered_steps))
        past = synthetic_prices(scenario.seed, wall_hours(clock, first, 0)) if ahead else None
        before = synthetic_prices(scenario.seed, wall_hours(clock, -clock.past_steps, 0))
        earlier = PastPrices(before, before, whole_horizon)
        return Prices(prices, prices, always_known, "USD", past), earlier

    played, faults = replay("prices", options, clock, findings), Findings()
    currencies: set[str] = set()
    not_yet_known = has_forecast and ahead
    with faults.collecting():
        series, actual = _read(
            "forecast" if not_yet_known else "actual", options, played, currencies
        )
    forecast_too = has_forecast and not not_yet_known
    if forecast_too:
        with faults.collecting():
            forecasts, forecast = _read("forecast", options, played, currencies)
    faults.raise_problems()
    if len(currencies) > 1:
        cause = f"the files are in several currencies: {listing(sorted(currencies))}"
        raise refusal("prices", cause, "convert them to one")
    currency = next(iter(currencies), "currency")
    before = _before_start(series, options, clock)
    if forecast_too:
        known_until = _period_ends(series, played)
        # Price periods keep the same times of day.
        first_day = (known_until - np.arange(clock.covered_steps))[: DAY_S // clock.step_s]
        known_steps = _repeated_back(first_day, clock.past_steps)
        earlier = PastPrices(before, _before_start(forecasts, options, clock), known_steps)
        return Prices(actual, forecast, known_until, currency), earlier
    findings.note("prices: with no forecast, the actual prices are known ahead")
    past = _past_per_mwh(series, options, clock) if ahead else None
    earlier = PastPrices(before, before, whole_horizon)
    return Prices(actual, actual, always_known, currency, past), earlier


def _before_start(series: Series, options: PriceFiles, clock: StepClock) -> NDArray[np.float64]:
    """Return the prices of the past steps. Before the file's usable days, the first one repeats."""
    played, day_steps = replay("prices", options, clock, Findings()), DAY_S // clock.step_s
    days = sound_days(series, played, options.max_gap_s, -(-clock.past_steps // day_steps))
    read = on_steps(series, played, options.max_gap_s, days * day_steps)
    earlier = _repeated_back(np.resize(read, day_steps), clock.past_steps)
    return np.append(earlier, read[: days * day_steps])[-clock.past_steps :]


def _repeated_back(day: np.ndarray, steps: int) -> np.ndarray:
    """Return the `steps` values before `day`, if every day before it was the same."""
    return day[np.arange(-steps, 0) % len(day)]


def _past_per_mwh(series: Series, options: PriceFiles, clock: StepClock) -> NDArray[np.float64]:
    played = replay("prices", options, clock, Findings())
    steps = sound_days(series, played, options.max_gap_s, PAST_DAYS) * DAY_S // clock.step_s
    return on_steps(series, played, options.max_gap_s, steps)[:steps]


def _read(
    key: str, options: PriceFiles, played: Replay, currencies: set[str]
) -> tuple[Series, NDArray[np.float64]]:
    read = partial(read_prices, source=played.source, options=options, forecast=key == "forecast")
    parts = played.source.read_each(key, getattr(options, key) or options.actual or (), read)
    currencies.update(currency for _, currency in parts if currency)
    series = join_series([part for part, _ in parts], "prices")
    per_mwh = on_steps(series, played, options.max_gap_s)
    describe(f"prices.{key}: {Path(series.name).name}", [series], played)
    return series, per_mwh


def _period_ends(series: Series, played: Replay) -> NDArray[np.int64]:
    """For each step, the first step that does not lie wholly within its price period."""
    clock = played.clock
    step = np.arange(clock.covered_steps)
    row = np.searchsorted(series.start_s, played.origin_s + step * clock.step_s, side="right") - 1
    ends = ((series.end_s[row] - played.origin_s) // clock.step_s).astype(np.int64)
    return np.clip(ends, step + 1, clock.covered_steps)
