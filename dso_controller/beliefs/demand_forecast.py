"""Forecasts of the households' own demand, without their flexible devices."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.blocks import Blocks

SLOTS_A_DAY = 48


@dataclass(frozen=True)
class Profiles:
    """Demand by step: home h draws `profiles_kw[step, profile[h]] * scale[h]`."""

    profiles_kw: Floats
    profile: Ints
    scale: Floats

    def home_kw(self, step: int) -> Floats:
        """Return every home's kW in one step."""
        return self.profiles_kw[step][self.profile] * self.scale


class DemandForecast(Protocol):
    """A forecast of every household's demand, which may learn from readings."""

    @property
    def error_kw(self) -> Floats:
        """The standard deviation of each home's departure from a forecast made hours before."""

    def observe(self, step: int, home_kw: Floats) -> None:
        """Take the households' demand in a finished step."""

    def predict(self, step: int, blocks: Blocks) -> Floats:
        """Return the (homes, blocks) mean kW, in blocks that begin at `step`."""

    def next_kw(self, first: int, stop: int) -> Floats:
        """Return each home's mean kW over a few steps that follow the last one observed."""


class PerfectForecast:
    """The paper's assumption that future demand is known. `before` serves steps before the run."""

    def __init__(self, future: Profiles, before: DemandForecast | None = None) -> None:
        self._future, self._before = future, before
        self.error_kw: Floats = np.zeros(len(future.profile))

    def observe(self, step: int, home_kw: Floats) -> None:
        """Learn from a step before the run. There is nothing to learn from a later one."""
        if step < 0 and self._before:
            self._before.observe(step, home_kw)

    def predict(self, step: int, blocks: Blocks) -> Floats:
        """Return the true (homes, blocks) mean kW."""
        if step < 0 and self._before:
            return self._before.predict(step, blocks)
        step = max(step, 0)
        ahead_kw = self._future.profiles_kw[step : step + blocks.edges[-1]].astype(float)
        return blocks.mean(ahead_kw.T)[self._future.profile] * self._future.scale[:, None]

    def next_kw(self, first: int, stop: int) -> Floats:
        """Return each home's true mean kW over a few steps."""
        if first < 0 and self._before:
            return self._before.next_kw(first, stop)
        return self.predict(first, Blocks(np.array([0, stop - first])))[:, 0]


class MeteredForecast:
    """Each home's usual day, plus its latest departure from that day, which fades."""

    def __init__(self, past: Profiles, step_h: float, stop_step: int = 0) -> None:
        """`past` ends at step 0, and is read up to `stop_step`."""
        homes, steps = len(past.profile), len(past.profiles_kw)
        self._step_h = step_h
        self._slots = min(SLOTS_A_DAY, max(1, round(24 / step_h)))
        self._usual_kw = np.zeros((self._slots, homes))
        self._readings = np.zeros(self._slots)
        self._latest_kw: Floats = np.zeros(homes)
        self._variance = np.full(homes, tuning.FIRST_FORECAST_ERROR_KW**2)
        self._errors = tuning.FIRST_FORECAST_ERROR_H / step_h
        for row in range(steps + stop_step):
            self.observe(row - steps, past.home_kw(row))

    @property
    def error_kw(self) -> Floats:
        """The standard deviation of each home's departure from its usual day."""
        return np.sqrt(self._variance)

    def observe(self, step: int, home_kw: Floats) -> None:
        """Move the usual day, and the estimate of its error, towards one step's demand."""
        slot, a_day = self._slot(step), 24 / self._step_h / self._slots
        memory, error_kw = tuning.USUAL_DAY_MEMORY_DAYS * a_day, home_kw - self._usual_kw[slot]
        if self._readings[slot] >= a_day:  # the slot has been seen on an earlier day
            self._errors = min(self._errors + 1, memory * self._slots)
            self._variance += (error_kw**2 - self._variance) / self._errors
        self._readings[slot] = min(self._readings[slot] + 1, memory)
        self._usual_kw[slot] += error_kw / self._readings[slot]
        self._latest_kw = home_kw

    def predict(self, step: int, blocks: Blocks) -> Floats:
        """Return the (homes, blocks) mean kW, in blocks that begin at `step`."""
        ahead = np.arange(blocks.edges[-1])
        slots = np.floor((step + ahead) * self._step_h / 24 * self._slots + 1e-9) % self._slots
        weights = blocks.mean((slots == np.arange(self._slots)[:, None]).astype(float))
        fading = blocks.mean(np.exp(-ahead * self._step_h / tuning.DEPARTURE_FADES_H))
        is_read = self._readings[:, None] > 0
        usual_kw = (
            self._usual_kw if is_read.all() else np.where(is_read, self._usual_kw, self._latest_kw)
        )
        departure_kw = self._latest_kw - self._usual_at(step - 1)
        return np.asarray(np.vstack([usual_kw, departure_kw]).T @ np.vstack([weights, fading]))

    def next_kw(self, first: int, stop: int) -> Floats:
        """Return each home's mean kW over a few steps that follow the last one observed."""
        fading = np.exp(-(stop - first - 1) / 2 * self._step_h / tuning.DEPARTURE_FADES_H)
        departure_kw = self._latest_kw - self._usual_at(first - 1)
        return np.asarray(
            self._usual_at((first + stop - 1) // 2)
            + tuning.BASELINE_PERSISTENCE * fading * departure_kw
        )

    def _usual_at(self, step: int) -> Floats:
        slot = self._slot(step)
        return self._usual_kw[slot] if self._readings[slot] else self._latest_kw

    def _slot(self, step: int) -> int:
        return int((step * self._step_h / 24 * self._slots + 1e-9) // 1) % self._slots


@dataclass(frozen=True)
class RoofYield:
    """The homes that have solar, and what the weather forecast says that each roof yields."""

    homes: Ints
    kw: Floats  # by step
    past_steps: int  # the entries of `kw` that lie before the run


class SolarForecast:
    """Learns each home's usual day without its roof, whose yield follows the weather instead."""

    def __init__(self, past: Profiles, roofs: RoofYield, step_h: float, stop_step: int = 0) -> None:
        """`past` is net of solar and ends at step 0. It is read up to `stop_step`."""
        self._roofs, self._day, steps = roofs, round(24 / step_h), len(past.profiles_kw)
        self._has_roof = np.isin(np.arange(len(past.profile)), roofs.homes)
        self._without = MeteredForecast(replace(past, profiles_kw=past.profiles_kw[:0]), step_h)
        for row in range(steps + stop_step):
            self.observe(row - steps, past.home_kw(row))

    @property
    def error_kw(self) -> Floats:
        """The standard deviation of each home's departure from its usual day."""
        return self._without.error_kw

    def observe(self, step: int, home_kw: Floats) -> None:
        """Take the households' net demand in a finished step."""
        self._without.observe(step, home_kw + self._has_roof * self.yield_kw(np.array(step)))

    def predict(self, step: int, blocks: Blocks) -> Floats:
        """Return the (homes, blocks) mean net kW, in blocks that begin at `step`."""
        yield_kw = blocks.mean(self.yield_kw(step + np.arange(blocks.edges[-1])))
        return self._without.predict(step, blocks) - np.outer(self._has_roof, yield_kw)

    def next_kw(self, first: int, stop: int) -> Floats:
        """Return each home's mean net kW over a few steps that follow the last one observed."""
        yield_kw = self.yield_kw(np.arange(first, stop)).mean()
        return np.asarray(self._without.next_kw(first, stop) - self._has_roof * yield_kw)

    def yield_kw(self, steps: Ints) -> Floats:
        """Return one roof's yield. Beyond the weather forecast's ends, the nearest day repeats."""
        rows, count, day = self._roofs.past_steps + steps, len(self._roofs.kw), self._day
        rows = np.where(rows < 0, rows % day, rows)
        rows = np.where(rows >= count, count - day + (rows - count) % day, rows)
        return self._roofs.kw[rows.clip(0, count - 1)]
