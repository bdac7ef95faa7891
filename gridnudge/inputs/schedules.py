"""What a feeder does besides its homes' kW: the truth for the feeder, a forecast for the DSO."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from feeders.model.schedule import FeederSchedule
from gridnudge.inputs.aligned import Inputs
from gridnudge.inputs.model_series import PAST_DAYS, clock_hours, curves_on_steps
from gridnudge.inputs.timeline import first_publication, wall_hours
from gridnudge.synthetic.homes import share_of_peak

_NONE = np.zeros(0, dtype=int)


class Schedules:
    """Builds the feeder's time series, both as they really are and as the DSO forecasts them.

    `kvar_per_kw` is each home's. `own_fleet` is false if another party supplies the homes' kW.
    """

    def __init__(self, inputs: Inputs, kvar_per_kw: NDArray[np.float64], own_fleet: bool) -> None:
        clock, demand = inputs.clock, inputs.demand
        self._past = round(PAST_DAYS * 24 / clock.step_h)
        self._clock_h = clock_hours(clock, -self._past)[1]
        self._irradiance_column = -1
        nothing = np.zeros((len(self._clock_h), 0), np.float32)
        no_text, step_s = np.zeros(0, str), np.array(clock.step_s)
        self._whole = FeederSchedule(
            *(nothing, self._clock_h, step_s, _NONE, _NONE, np.zeros(0), np.zeros(0, bool)),
            *(_NONE, _NONE, np.zeros(0, complex), _NONE, no_text, no_text, _NONE.reshape(0, 2)),
        )
        self._add_shapes(inputs, (demand.source == "model") & own_fleet)
        if demand.consumed_kw is not None and own_fleet:
            self._add_consumption(inputs, demand.consumed_kw, kvar_per_kw)
        if inputs.solar is not None and own_fleet:
            self._add_under_roofs(inputs, inputs.solar.homes, kvar_per_kw)

    def truth(self) -> FeederSchedule:
        """Return the real series, from the run's first step on."""
        now = slice(self._past, None)
        return replace(self._whole, series=self._whole.series[now], clock_h=self._clock_h[now])

    def forecast(self, perfect: bool, for_opendss: bool = False) -> FeederSchedule:
        """Return the DSO's forecast: the mean day of the week before the start, unless `perfect`.

        PV without a shape follows the weather. With `for_opendss`, the result also has the shapes
        and commands that OpenDSS needs to solve it.
        """
        whole, truth = self._whole, self.truth()
        series = truth.series.copy() if perfect else self._usual_day()
        if self._irradiance_column >= 0:
            series[:, self._irradiance_column] = truth.series[:, self._irradiance_column]
        known = np.isfinite(series.sum(axis=0))[whole.kvar_column]
        used = np.union1d(whole.term_column, whole.kvar_column[known])
        fed = whole.shape_columns[: None if for_opendss else 0]
        used = np.union1d(used, fed[fed >= 0])
        return replace(
            truth,
            series=series[:, used],
            kvar_home=whole.kvar_home[known],
            kvar_column=np.searchsorted(used, whole.kvar_column[known]),
            kvar_scale=whole.kvar_scale[known],
            kvar_replaces=whole.kvar_replaces[known],
            term_column=np.searchsorted(used, whole.term_column),
            setup=whole.setup[: None if for_opendss else 0],
            shape_name=whole.shape_name[: len(fed)],
            shape_columns=np.where(fed < 0, -1, np.searchsorted(used, fed)),
        )

    def _usual_day(self) -> NDArray[np.float32]:
        """Return each column's mean past day on the run's steps, and NaN for one with no past."""
        past, step_h = self._whole.series[: self._past], self._whole.step_s / 3600
        slot = np.floor(self._clock_h % 24 / step_h + 1e-6).astype(int)
        sums, counts = np.zeros((2, slot.max() + 1, past.shape[1]))
        np.add.at(sums, slot[: self._past], np.nan_to_num(past))
        np.add.at(counts, slot[: self._past], np.isfinite(past))
        with np.errstate(invalid="ignore"):
            usual = np.where(counts > 0, sums / counts, sums.sum(axis=0) / counts.sum(axis=0))
        return usual.astype(np.float32)[slot[self._past :]]

    def _add_shapes(self, inputs: Inputs, follows: NDArray[np.bool_]) -> None:
        if (shapes := inputs.shapes) is None:
            return
        kvar, fed = follows[shapes.kvar_home], shapes.shape_curves
        curves = np.unique(np.hstack([shapes.kvar_curve[kvar], shapes.term_curve, fed[fed >= 0]]))
        own = curves[curves < shapes.irradiance_curve]
        series = curves_on_steps(shapes, own, inputs.clock, -self._past)
        if shapes.irradiance_curve in curves:
            self._irradiance_column = len(own)
            kw_per_m2 = np.pad(inputs.weather.irradiance_w_per_m2 / 1000, (self._past, 0))
            series = np.column_stack([series, kw_per_m2.astype(np.float32)])
        if shapes.usual_day_curve in curves:
            series = np.column_stack([series, _homes_usual_day(inputs, -self._past)])
        self._whole = replace(
            self._whole,
            series=series,
            kvar_home=shapes.kvar_home[kvar],
            kvar_column=np.searchsorted(curves, shapes.kvar_curve[kvar]),
            kvar_scale=shapes.kvar_scale[kvar],
            kvar_replaces=shapes.kvar_replaces[kvar],
            term_port=shapes.term_port,
            term_column=np.searchsorted(curves, shapes.term_curve),
            term_kva=shapes.term_kva,
            varying_ports=shapes.varying_ports,
            setup=shapes.setup,
            shape_name=shapes.shape_name,
            shape_columns=np.where(fed < 0, -1, np.searchsorted(curves, fed)),
        )

    def _add_consumption(
        self, inputs: Inputs, consumed_kw: NDArray[np.float32], kvar_per_kw: NDArray[np.float64]
    ) -> None:
        """Make the kvar of a home that generates follow its consumption, not its net demand."""
        homes = np.flatnonzero(inputs.demand.source == "meter")
        past, consumed_kw = inputs.demand.past_steps, consumed_kw.copy()
        # The first firm prices may rest on nothing that is read after they are published.
        consumed_kw[max(past + first_publication(inputs.clock), 0) : past] = np.nan
        self._follow(inputs, homes, consumed_kw, kvar_per_kw)

    def _add_under_roofs(
        self, inputs: Inputs, roofs: NDArray[np.int64], kvar_per_kw: NDArray[np.float64]
    ) -> None:
        """Do the same for homes with [solar] roofs. Their consumption has no past: meters showed
        the net.
        """
        homes = np.setdiff1d(roofs, self._whole.kvar_home[self._whole.kvar_replaces])
        demand = inputs.demand
        self._follow(inputs, homes, demand.profiles_kw[demand.past_steps :].clip(0), kvar_per_kw)

    def _follow(
        self,
        inputs: Inputs,
        homes: NDArray[np.int64],
        consumed_kw: NDArray[np.float32],
        kvar_per_kw: NDArray[np.float64],
    ) -> None:
        whole, demand = self._whole, inputs.demand
        meters, column = np.unique(demand.profile[homes], return_inverse=True)
        series = np.full((len(whole.series), len(meters)), np.nan, np.float32)
        rows = min(len(consumed_kw), len(series))
        series[-rows:] = consumed_kw[-rows:, meters]
        self._whole = replace(
            whole,
            series=np.hstack([whole.series, series]),
            kvar_home=np.append(whole.kvar_home, homes),
            kvar_column=np.append(whole.kvar_column, whole.series.shape[1] + column),
            kvar_scale=np.append(whole.kvar_scale, (kvar_per_kw * demand.scale)[homes]),
            kvar_replaces=np.append(whole.kvar_replaces, np.ones(len(homes), dtype=bool)),
        )


def _homes_usual_day(inputs: Inputs, first: int) -> NDArray[np.float32]:
    """Return the homes' mean daily profile, with a peak of 1, at each step from `first` on.

    It comes from the readings before the first prices were published, since the DSO sees it. Where
    those cover less than a day or are net of solar, a typical household's profile stands in.
    """
    clock, demand = inputs.clock, inputs.demand
    hour = wall_hours(clock, first, clock.covered_steps) % 24
    known_steps = max(demand.past_steps + first_publication(clock), 0)
    profiles_kw = demand.profiles_kw if demand.consumed_kw is None else demand.consumed_kw
    homes_kw = profiles_kw[:known_steps] @ np.bincount(
        demand.profile, demand.scale, profiles_kw.shape[1]
    )
    if known_steps * clock.step_h < 24 or homes_kw.min() < 0 or not homes_kw.any():
        share = share_of_peak(hour)
        return (share / share.max()).astype(np.float32)
    past_hour = wall_hours(clock, -demand.past_steps, known_steps - demand.past_steps) % 24
    hours, slot = np.unique(past_hour.round(6), return_inverse=True)
    usual_kw = np.bincount(slot, homes_kw) / np.bincount(slot)
    return np.interp(hour, hours, usual_kw / usual_kw.max(), period=24).astype(np.float32)
