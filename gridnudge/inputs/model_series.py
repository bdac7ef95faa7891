"""A feeder model's own shapes on the run's clock, which is local wall time."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from feeders.model.shapes import Shapes
from gridnudge.inputs.aligned import StepClock
from gridnudge.inputs.timeline import wall_hours

PAST_DAYS = 7
_YEAR_H = 8760
_FINEST_PEAK_STEPS = 35_040


def clock_hours(clock: StepClock, first: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return each step's start in hours from 1 January, and from the midnight before the run."""
    wall_h = wall_hours(clock, first, clock.covered_steps) - clock.step_h / 2
    wall_s = np.round(3600 * wall_h).astype("datetime64[s]")
    midnight = np.datetime64(clock.start.tz_localize(None).normalize(), "s")
    hour = np.timedelta64(3600, "s")
    return (wall_s - wall_s.astype("datetime64[Y]")) / hour, (wall_s - midnight) / hour


def curves_on_steps(
    shapes: Shapes, curves: NDArray[np.int64], clock: StepClock, first: int
) -> NDArray[np.float32]:
    """Return the (steps, curves) values from step `first`, below 0 for history, to the last."""
    return shapes.on_steps(curves, *clock_hours(clock, first), clock.step_h)


def describe_peak(
    shapes: Shapes, curves: NDArray[np.int64], kw: NDArray[np.floating], clock: StepClock
) -> str:
    """Return a sentence on when these curves, weighted by `kw`, peak together."""
    span_h = float(np.clip(shapes.span_h[curves].max(), 24, _YEAR_H + 24))
    step_h = max(
        np.where(shapes.interval_h > 0, shapes.interval_h, 1)[curves].min(),
        span_h / _FINEST_PEAK_STEPS,
    )
    hours = step_h * np.arange(max(1, round(span_h / step_h)))
    total_kw = np.zeros(len(hours))
    for curve, weight in zip(curves, kw, strict=True):
        total_kw += weight * shapes.on_steps(np.array([curve]), hours, hours, step_h)[:, 0]
    origin = clock.start.tz_localize(None).normalize()
    if shapes.is_yearly[curves].any():
        origin = origin.replace(month=1, day=1)
    peak = (origin + pd.Timedelta(hours=hours[total_kw.argmax()])).round("min")
    if span_h <= 24:
        return (
            f"They peak every day at {peak:%H:%M}, at {total_kw.max():,.0f} kW; since they repeat, "
            "the DSO's forecast is better than it would be in life"
        )
    day = f"{peak.day} {peak:%B} ({peak:%Y-%m-%d})"
    return f"The model's peak day is {day}, with {total_kw.max():,.0f} kW at {peak:%H:%M}"
