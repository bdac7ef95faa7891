"""A model's own time series. They may be customers' meter data, so they are stored apart.

A *curve* is one array of a shape: its P, its Q or its temperatures. The weather's irradiance, in
kW/m², counts as one more curve after the last, and the feeder's usual day as another.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Shapes:
    """A model's curves, and which homes, loads and generators follow each."""

    values: np.ndarray  # all curves, end to end
    hours: np.ndarray  # the same, for those curves alone whose points have hours of their own
    points: np.ndarray  # this and the next three: one entry a curve
    interval_h: np.ndarray  # 0 where it has hours
    is_yearly: np.ndarray  # it starts on 1 January, not on the run's first day
    is_switch: np.ndarray  # a mean of its points would mean nothing
    home_curve: np.ndarray  # this and the next: one entry a home; -1 where it has no shape
    home_kw: np.ndarray  # for each unit of its curve
    kvar_home: np.ndarray  # these four: homes whose kvar does not follow from their kW
    kvar_curve: np.ndarray
    kvar_scale: np.ndarray
    kvar_replaces: np.ndarray  # false where it only adds to the load's power factor
    term_port: np.ndarray  # these three: loads without homes, and generation by its nameplate
    term_curve: np.ndarray
    term_kva: np.ndarray
    varying_ports: np.ndarray  # those whose snapshot power no longer stands
    setup: np.ndarray  # OpenDSS commands that hand generation, storage and sources their shapes
    shape_name: np.ndarray  # these two: the shapes that the engine is fed step by step
    shape_curves: np.ndarray  # (shapes, 2): P, then Q or -1

    @property
    def irradiance_curve(self) -> int:
        """The number of the curve that stands for the weather's irradiance."""
        return len(self.points)

    @property
    def usual_day_curve(self) -> int:
        """The number of the curve that stands for the homes' usual day, with a peak of 1."""
        return len(self.points) + 1

    @property
    def span_h(self) -> np.ndarray:
        """The hours after which each curve repeats."""
        last = np.append(0, self.hours)[np.cumsum(self.points * (self.interval_h == 0))]
        return np.where(self.interval_h > 0, self.points * self.interval_h, last)

    def on_steps(
        self, curves: np.ndarray, year_h: np.ndarray, run_h: np.ndarray, step_h: float
    ) -> np.ndarray:
        """Return the (steps, curves) values of some curves.

        Each step starts `year_h` hours into the year and `run_h` hours into the run's first day.
        Point 1 of a curve is its first interval, and a step has the mean over its time. Points with
        hours of their own are interpolated and read at the step's end, as OpenDSS reads them.
        """
        ends, span_h = np.cumsum(self.points), self.span_h
        hour_ends = np.cumsum(self.points * (self.interval_h == 0))
        result = np.empty((len(year_h), len(curves)), dtype=np.float32)
        for column, curve in enumerate(curves):
            count, interval_h = self.points[curve], self.interval_h[curve]
            values = self.values[ends[curve] - count : ends[curve]].astype(float)
            start_h = year_h if self.is_yearly[curve] else run_h
            if not interval_h:
                hours = self.hours[hour_ends[curve] - count : hour_ends[curve]]
                period = max(span_h[curve], 1e-9)
                at_h = period - (-(start_h + step_h) % period)
                result[:, column] = np.interp(at_h, hours, values)
            elif self.is_switch[curve]:
                point = np.floor((start_h + step_h / 2) / interval_h).astype(int)
                result[:, column] = values[point % count]
            else:
                result[:, column] = _mean(values, start_h / interval_h, step_h / interval_h)
        return result


def _mean(values: np.ndarray, start: np.ndarray, length: float) -> np.ndarray:
    """Return the mean of a repeating step function over spans, measured in its own steps."""
    running = np.append(0, np.cumsum(values))

    def area(place: np.ndarray) -> np.ndarray:
        rounds, rest = np.divmod(np.round(place, 6), len(values))
        return rounds * running[-1] + np.interp(rest, np.arange(len(running)), running)

    return (area(start + length) - area(start)) / (np.round(start + length, 6) - np.round(start, 6))
