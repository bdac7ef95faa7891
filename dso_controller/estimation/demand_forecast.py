"""Household demand over the horizon, as (homes, blocks) in kW."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.blocks import Blocks

SLOTS_A_DAY = 48
MEMORY_DAYS = 7
FIRST_ERROR_KW = 0.7  # of a forecast for one home, which counts as so many hours of evidence:
FIRST_ERROR_H = 6.0
PERSISTENCE_H = 1.5  # how long a home's departure from its usual day takes to fade


@dataclass(frozen=True)
class Profiles:
    """Home h draws `profiles_kw[step, profile[h]] * scale[h]`."""

    profiles_kw: Floats
    profile: Ints
    scale: Floats

    def home_kw(self, step: int) -> Floats:
        return self.profiles_kw[step][self.profile] * self.scale


class DemandForecast(Protocol):
    @property
    def error_kw(self) -> Floats:
        """Each home's usual departure from a forecast made hours before."""

    def observe(self, step: int, home_kw: Floats) -> None: ...

    def predict(self, step: int, blocks: Blocks) -> Floats: ...


class PerfectForecast:
    """The paper's assumption: future demand is known."""

    def __init__(self, future: Profiles) -> None:
        self._future = future
        self.error_kw: Floats = np.zeros(len(future.profile))

    def observe(self, step: int, home_kw: Floats) -> None:
        """There is nothing to learn."""

    def predict(self, step: int, blocks: Blocks) -> Floats:
        ahead_kw = self._future.profiles_kw[step : step + blocks.edges[-1]].astype(float)
        return blocks.mean(ahead_kw.T)[self._future.profile] * self._future.scale[:, None]


class MeteredForecast:
    """Each home's usual day, plus its latest departure from it, fading."""

    def __init__(self, past: Profiles, step_h: float, stop_step: int = 0) -> None:
        """`past` ends at step 0, and is read up to `stop_step`."""
        self._step_h = step_h
        self._slots = min(SLOTS_A_DAY, max(1, round(24 / step_h)))
        self._usual_kw = np.zeros((self._slots, len(past.profile)))
        self._readings = np.zeros(self._slots)
        self._latest_kw: Floats = np.zeros(len(past.profile))
        steps = len(past.profiles_kw)
        self._variance = np.full(len(past.profile), FIRST_ERROR_KW**2)
        self._errors = FIRST_ERROR_H / step_h
        for row in range(steps + stop_step):
            self.observe(row - steps, past.home_kw(row))

    @property
    def error_kw(self) -> Floats:
        return np.sqrt(self._variance)

    def observe(self, step: int, home_kw: Floats) -> None:
        slot = int(self._slot(np.array(step)))
        memory = MEMORY_DAYS * 24 / self._step_h / self._slots
        if self._readings[slot] >= memory / MEMORY_DAYS:  # it has been seen on an earlier day
            self._errors = min(self._errors + 1, memory * self._slots)
            error_kw = home_kw - self._usual_kw[slot]
            self._variance += (error_kw**2 - self._variance) / self._errors
        self._readings[slot] = min(self._readings[slot] + 1, memory)
        self._usual_kw[slot] += (home_kw - self._usual_kw[slot]) / self._readings[slot]
        self._latest_kw = home_kw

    def predict(self, step: int, blocks: Blocks) -> Floats:
        slots = self._slot(step + np.arange(-1, blocks.edges[-1]))
        weights = blocks.mean((slots[1:] == np.arange(self._slots)[:, None]).astype(float))
        usual_kw = np.where(self._readings[:, None] > 0, self._usual_kw, self._latest_kw)
        fading = blocks.mean(np.exp(-np.arange(blocks.edges[-1]) * self._step_h / PERSISTENCE_H))
        return usual_kw.T @ weights + np.outer(self._latest_kw - usual_kw[slots[0]], fading)

    def _slot(self, steps: Ints) -> Ints:
        return np.floor(steps * self._step_h / 24 * self._slots + 1e-9).astype(int) % self._slots


@dataclass(frozen=True)
class Roofs:
    """The homes that have solar, and what the weather forecast says that each yields."""

    homes: Ints
    kw: Floats  # from the first of the past readings on


class SolarForecast:
    """Learns each home's usual day without its roof, whose yield follows the weather instead."""

    def __init__(self, past: Profiles, roofs: Roofs, step_h: float, stop_step: int = 0) -> None:
        self._kw, self._now, self._day = roofs.kw, len(past.profiles_kw), round(24 / step_h)
        self._has_roof = np.isin(np.arange(len(past.profile)), roofs.homes)
        self._without = MeteredForecast(replace(past, profiles_kw=past.profiles_kw[:0]), step_h)
        for row in range(self._now + stop_step):
            self.observe(row - self._now, past.home_kw(row))

    @property
    def error_kw(self) -> Floats:
        return self._without.error_kw

    def observe(self, step: int, home_kw: Floats) -> None:
        self._without.observe(step, home_kw + self._has_roof * self._yield_kw(np.array(step)))

    def predict(self, step: int, blocks: Blocks) -> Floats:
        yield_kw = blocks.mean(self._yield_kw(step + np.arange(blocks.edges[-1])))
        return self._without.predict(step, blocks) - np.outer(self._has_roof, yield_kw)

    def _yield_kw(self, steps: Ints) -> Floats:
        """Beyond the forecast's ends the nearest day repeats."""
        rows, count, day = self._now + steps, len(self._kw), self._day
        rows = np.where(rows < 0, rows % day, rows)
        rows = np.where(rows >= count, count - day + (rows - count) % day, rows)
        return self._kw[rows.clip(0, count - 1)]
