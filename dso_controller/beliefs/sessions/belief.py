"""The belief about devices that plug in with a need for energy, and leave at a deadline."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.belief import BeliefContext, Members, PriceInterval
from dso_controller.beliefs.sessions import forecast, prediction, rules, update
from dso_controller.beliefs.sessions.draws import draw_sessions
from dso_controller.beliefs.sessions.learning import Learner, classes_of
from dso_controller.beliefs.sessions.particles import (
    SAMPLE,
    WEEK_PARTS,
    Particles,
    SessionModel,
    week_part,
)
from dso_controller.beliefs.sessions.population import Population, library_of
from dso_controller.beliefs.sessions.responses import STAY, new_view
from dso_controller.beliefs.sessions.summaries import summarise
from dso_controller.clock import DAY_S
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs
from dso_controller.observation import MeterHistory
from dso_controller.price_list import PriceList

# From devices that have just plugged in, and a count, to that many samples of each one's need
# (kWh, battery side) and stay (steps).
SessionHint = Callable[[Ints, int], tuple[Floats, Floats]]


class SessionBelief:
    """A particle filter over each device's session, which also learns the device's rule.

    Attributes:
        hint: If set, it takes the library's place when a device plugs in.
        news: See `Belief`.
        planned_quantiles: Of the need and of the laxity, which `needs` reports.
    """

    def __init__(
        self,
        devices: Nameplates,
        context: BeliefContext,
        population: Population,
        owners: rules.Owners,
        band_kwh: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        """`band_kwh` is how far below and above its target a battery that sells may go."""
        self._devices, self._context, count = devices, context, len(devices)
        self._step_kwh = devices.step_kwh(context.step_h)
        self.hint: SessionHint | None = None
        self.planned_quantiles = tuning.PLANNED_NEED_QUANTILE, tuning.PLANNED_LAXITY_QUANTILE
        library, ones = library_of(devices, context, population), np.ones(count)
        owners = owners.as_in_the_paper() if context.for_planner else owners
        values, prior = rules.trait_tables(owners, context.step_h, context.usual_price_per_mwh)
        drain = devices.discharge_kw / devices.power_kw / devices.efficiency**2
        samples = np.zeros(library.need.shape, SAMPLE)
        samples["arrival"], samples["stay"] = library.arrival, library.stay
        samples["need"], samples["library_hazard"] = library.need, library.hazard
        samples["classes"] = classes_of(library, context.step_h)
        self._model = SessionModel(
            day=DAY_S // context.clock.step_s,
            horizon=context.horizon_steps,
            forecast_stays=context.forecast_stays,
            zone=devices.node.astype(np.int64),
            power_kw=devices.power_kw.astype(float),
            store=np.column_stack([ones, ones, drain, devices.power_kw, -devices.discharge_kw]),
            band=np.outer(1 / self._step_kwh, band_kwh),
            samples=samples,
            first_sample=library.first_samples(DAY_S // context.clock.step_s),
            weekly=np.ones(WEEK_PARTS),
            trait_values=values,
        )
        self._read, self._projected = (Particles.none(*library.need.shape) for _ in range(2))
        self._now = self._read
        self._learner = Learner(self._model, prior, context)
        self._learner.update(context.first_step)
        self._sums = np.zeros((2, context.horizon_steps + 1, prediction.SUMS))
        self._drawn: Floats = np.zeros((2, count))  # in the last reading, as `_predict` gives it
        self._believed_kw: Floats = np.zeros(count)
        self.news: Floats = np.zeros(count)
        self._plugged = np.full(count, 0.0 if context.reads_devices else np.nan)
        self._running, self._has_paused, self._could_wait = np.zeros((3, count), bool)

    @property
    def rule_chances(self) -> Floats:
        """The (devices, rules) probability of each of `rules.RULE_NAMES`."""
        return self._learner.chances[:, rules.RULE, : len(rules.RULE_NAMES)]

    @property
    def power_share(self) -> Floats:
        """The share of its nameplate that each car is expected to draw."""
        values = self._model.trait_values[rules.POWER_SHARE]
        return np.asarray(self._learner.chances[:, rules.POWER_SHARE] @ values)

    def advance(
        self, intervals: Sequence[PriceInterval], plugged: Floats | None
    ) -> tuple[Floats, Floats]:
        """Predict through one reading's steps. Return the mean and variance of each device's kW."""
        first, stop = intervals[0].first, intervals[-1].stop
        self._reading = update.ReadingSteps(first, stop, self._step_of_week(first))
        self._learner.drawn_steps += self._drawn[0]
        self._learner.update(first)
        if plugged is not None:
            self._follow_plugs(np.where(np.isnan(plugged), self._plugged, plugged))
        for interval in intervals:
            self._drawn = self._predict(self._read, self._read, interval, interval.first == first)
        self._last, kw = intervals[-1], self._model.power_kw / (stop - first)
        self._believed_kw = self._drawn[0] * kw
        return self._believed_kw, np.maximum(self._drawn[1] * kw * kw - self._believed_kw**2, 0)

    def weigh(self, kw: Floats, noise_kw: Floats) -> Floats:
        """Update with that reading's kW, NaN where it was lost. Return the kW now believed."""
        could_wait = self._plugged == 1
        if could_wait.any():
            last = self._last
            stop = last.edges.searchsorted(last.first + self._model.horizon)
            ahead = last.per_mwh[:, last.period : stop]
            could_wait &= (ahead.min(axis=1) < ahead[:, 0])[last.row_of_zone[self._model.zone]]
        self._could_wait = could_wait | (self._plugged != 1)
        is_stoppable = ~self._devices.uninterruptible & ~self._devices.sells
        drawn, when = self._drawn[0], self._reading
        reading = update.Reading(
            kw, noise_kw, self._plugged, could_wait & is_stoppable, drawn, self.news
        )
        update.weigh(self._model, self._read, reading, when)
        self._believed_kw = mean_kw = drawn * self._model.power_kw / (when.stop - when.first)
        self._running = mean_kw > self._devices.power_kw / 2
        self._has_paused = (self._has_paused | ~self._running) & (self._plugged != 0)
        return mean_kw

    def project(self, intervals: Sequence[PriceInterval], edges: Ints) -> Floats:
        """Predict through intervals that are not yet read, ready to forecast between `edges`."""
        self._window, self._view = self._window_of(edges), new_view(edges)
        self._now, kw = self._read, self._believed_kw
        for interval in intervals:
            drawn = self._predict(self._now, self._projected, interval, counts_anew=True)
            self._now, steps = self._projected, interval.stop - interval.first
            kw = drawn[0] * self._model.power_kw / steps
        return kw

    def expect(self, members: Members, prices: Floats, mean_kw: Floats, variance: Floats) -> None:
        """Forecast some devices' power under each of several (trials, rows, periods) prices."""
        work = self._window, self._view
        forecast.expect(self._model, self._now, members, prices, *work, mean_kw, variance)

    def possible_days(
        self, prices: PriceList, day: range, random: np.random.Generator
    ) -> Iterator[Floats]:
        """Yield random (devices, steps of `day`) kW without end."""
        edges = prices.edges
        window, view = self._window_of(edges), new_view(edges)
        while True:
            kw = np.zeros((len(self._devices), len(window.weekly)))
            draw_sessions(self._model, prices.per_mwh, window, view, random, kw)
            yield kw[:, day.start - edges[0] : day.stop - edges[0]]

    def typical_sessions(self, days: int) -> MeterHistory:
        """Draw the sessions that these devices might have had on some days before the run."""
        model, context = self._model, self._context
        hazard = model.samples["hazard"]
        occupied = (hazard * model.samples["stay"]).sum(axis=1, keepdims=True) / model.day
        begins = context.random.random((days, *hazard.shape)) < hazard / (1 + occupied)
        day, device, number = np.nonzero(begins)
        begun = model.samples[device, number]
        arrival = (begun["arrival"] - self._step_of_week(0)) % model.day - (day + 1) * model.day
        drawn_kwh = begun["need"] * model.power_kw[device] * context.step_h
        return MeterHistory(device, arrival, arrival + begun["stay"], drawn_kwh)

    def needs(self) -> Needs:
        """Return cautious quantiles of the projected sessions, as a planner's estimates."""
        devices, step_kwh = self._devices, self._step_kwh
        need_at = np.array([self.planned_quantiles[0], tuning.HIGH_NEED_QUANTILE])
        laxity_at = np.array([self.planned_quantiles[1], tuning.HIGH_LAXITY_QUANTILE])
        chance, no_time, need, laxity = summarise(self._now, self._window.first, need_at, laxity_at)
        active = chance > (
            tuning.ACTIVE_IF_PLUGGED if self._context.reads_devices else tuning.ACTIVE
        )
        forced = (
            active
            & self._running
            & ((no_time > tuning.FORCED) & self._could_wait | devices.uninterruptible)
        )
        may_be_stuck = ~self._has_paused | (no_time > tuning.PERHAPS_FORCED) & self._could_wait
        # Until a device has shown that it cannot wait, it is worth trying to hold it.
        waits = np.maximum(laxity[:, 0], 1)
        steps = np.where(forced, np.maximum(need[:, 0], 1), need[:, 0])
        energy_kwh = steps * step_kwh * active
        range_kwh = step_kwh * tuning.V2G_RANGE_H / self._context.step_h
        return Needs.of(
            len(active),
            active=active,
            forced=forced,
            may_not_stop=active & self._running & may_be_stuck & ~devices.sells,
            energy_kwh=energy_kwh,
            energy_doubt_kwh=(need[:, 1] - need[:, 0]) * step_kwh * active,
            steps_left=(steps + waits).clip(1).astype(np.int64) * active,
            steps_left_doubt=(laxity[:, 1] - waits).clip(0) * active,
            spare_kwh=np.maximum(range_kwh, -energy_kwh) * devices.sells,
            space_kwh=(np.maximum(energy_kwh, 0) + range_kwh / 2) * devices.sells,
        )

    def _follow_plugs(self, plugged: Floats) -> None:
        was, self._plugged, particles = self._plugged, plugged, self._read
        evidence = self._learner.evidence
        update.follow_plugs(self._model, particles, evidence, was, plugged, self._reading)
        self.news[plugged != was] = 1
        if self.hint is None or not len(new := np.flatnonzero(plugged > was)):
            return
        first, count = self._reading.first, self._model.samples.shape[1]
        energy_kwh, stay = self.hint(new, count)
        need, begun = energy_kwh / self._step_kwh[new, None], particles.slots[new, :count]
        rule = begun["traits"] >> 8 * rules.RULE & 255
        at_once = rule == rules.IMMEDIATE
        begun["weight"], begun["left"] = (1 - tuning.LEAST_IDLE) / count, need
        begun["rule"] = np.where(at_once, rules.FIXED, rule)
        begun["departure"] = first + np.maximum(np.round(stay), np.ceil(need).clip(1))
        begun["deadline"] = np.where(at_once, first + np.ceil(need), begun["departure"])
        particles.slots[new, :count] = begun

    def _predict(
        self, before: Particles, after: Particles, interval: PriceInterval, counts_anew: bool
    ) -> Floats:
        """Return the mean of what each device has drawn, and that of its square."""
        is_read, periods = after is self._read, np.zeros((3, len(interval.edges) - 1))
        periods[1] = 1
        day, step_of_week = self._model.day, self._step_of_week(interval.first)
        how = prediction.Prediction(
            step_of_week=step_of_week,
            time_of_day=step_of_week % day,
            weekly=self._model.weekly[week_part(day, step_of_week)],
            births=not (is_read and self._context.reads_devices),
            learns=is_read,
            counts_anew=counts_anew,
            sums=self._sums,
            periods=periods,
            drawn=np.zeros((2, len(self._devices))),
        )
        prediction.advance(self._model, before, after, self._learner.evidence, interval, how)
        return how.drawn

    def _window_of(self, edges: Ints) -> forecast.Window:
        model, first, steps = self._model, int(edges[0]), int(edges[-1] - edges[0])
        step_of_week = self._step_of_week(first)
        weekly = model.weekly[week_part(model.day, step_of_week + np.arange(steps))]
        stays = np.empty(self._read.slots.shape[1] * (steps // model.day + 2), STAY)
        return forecast.Window(first, step_of_week % model.day, weekly, np.zeros(steps + 1), stays)

    def _step_of_week(self, step: int) -> int:
        clock = self._context.clock
        return clock.wall_s_at(step) % (7 * DAY_S) // clock.step_s
