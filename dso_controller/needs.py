"""What devices need from now on: the DSO's estimates, or an aggregator's true values."""

from dataclasses import dataclass, fields, replace

import numpy as np

from dso_controller.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Needs:
    """One row a device, at the start of a step. A column that does not apply to a kind is 0."""

    active: Mask  # plugged in and not finished; thermal devices always
    forced: Mask  # draws whatever the price: opted out, out of time, or mid-cycle
    may_not_stop: Mask  # is running, and has never paused or may since have run out of time
    energy_kwh: Floats  # still to deliver, battery side; below 0 for a v2g past its target
    energy_doubt_kwh: Floats  # how much more it may well turn out to be
    steps_left: Ints  # until the deadline
    steps_left_doubt: Floats  # how much later that may well be
    spare_kwh: Floats  # v2g: how far the battery may fall
    space_kwh: Floats  # v2g: how far it may rise
    indoor_c: Floats
    min_c: Floats
    max_c: Floats
    heating_doubt_k: Floats  # half-width of the error in indoor_c - min_c
    cooling_doubt_k: Floats  # and in max_c - indoor_c
    ignores_prices: Mask  # thermal devices that run only when comfort demands it
    modulates: Mask  # may run at any power up to its rating, as under `hindsight` alone
    hot_water_kw: Floats  # (devices, steps): a tank's draws to come. Only `hindsight` has any steps

    @classmethod
    def of(cls, count: int, **columns: np.ndarray) -> "Needs":
        """Return the needs of `count` devices, with zeros in every column that is not given."""
        masks = ("active", "forced", "may_not_stop", "ignores_prices", "modulates")
        types: dict[str, type] = {"steps_left": np.int64} | dict.fromkeys(masks, bool)
        zeros: dict[str, np.ndarray] = {
            f.name: np.zeros(count, types.get(f.name, float)) for f in fields(cls)
        }
        zeros["hot_water_kw"] = np.zeros((count, 0))
        return cls(**(zeros | columns))

    def take(self, rows: Ints | Mask) -> "Needs":
        """Return the needs of some of the devices."""
        return Needs(*(getattr(self, column.name)[rows] for column in fields(self)))

    def with_rows(self, rows: Ints | Mask, part: "Needs") -> "Needs":
        """Return a copy in which some devices have the needs in `part`."""
        merged = {column.name: getattr(self, column.name).copy() for column in fields(self)}
        for name, column in merged.items():
            column[rows] = getattr(part, name)
        return replace(self, **merged)


@dataclass(frozen=True)
class Arrivals:
    """What all later arrivals will have drawn by the end of each block, in kWh."""

    least_kwh: Floats  # if each waits as long as it can
    most_kwh: Floats  # if each starts at once


def whole_steps(energy_kwh: Floats, step_kwh: Floats) -> Ints:
    """Return the number of steps at full power that it takes to deliver an energy."""
    steps = np.ceil((energy_kwh - 1e-9) / np.maximum(step_kwh, 1e-12))
    return np.maximum(steps, 0).astype(np.int64)


def running_steps(needs: Needs, step_kwh: Floats) -> Floats:
    """Return the steps that each device must run. One that modulates can run a part of a step."""
    exact = np.maximum(needs.energy_kwh, 0) / np.maximum(step_kwh, 1e-12)
    return np.where(needs.modulates, exact, whole_steps(needs.energy_kwh, step_kwh))
