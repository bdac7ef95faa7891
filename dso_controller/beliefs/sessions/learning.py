"""Learn each home's rule, settings and habits from the sessions that the filter has seen end.

A session that ends with posterior weight w for a trait's value v, and m in all, moves that trait's
probabilities by

    p(v) += rate * (w(v) - m p(v))

At a rate of 1 that is Bayes' rule. A lower rate allows for the few particles behind w. A slow pull
towards the prior lets an owner change, and half of that prior is what the other homes seem to do.
"""

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.belief import BeliefContext
from dso_controller.beliefs.sessions import rules
from dso_controller.beliefs.sessions.particles import (
    HABITS,
    WEEK_PARTS,
    Evidence,
    Records,
    SessionModel,
    byte,
)
from dso_controller.beliefs.sessions.population import Library
from dso_controller.clock import DAY_S
from dso_controller.compiling import compiled, inlined

CLASSES = 8
ARRIVAL, NEED, STAY = range(HABITS)
# Multiples of these fill [0, 1) evenly and independently, so few particles cover every combination.
STRIDES = np.sqrt([2.0, 3, 5, 7, 11, 13, 17]) % 1


def classes_of(library: Library, step_h: float) -> Ints:
    """Sort samples into classes of arrival, need and stay. Return one byte for each.

    An overnight stay is classed by when it ends, and any other by the time that it has to spare.
    """
    arrival = library.arrival * step_h // (24 / CLASSES)
    need = np.digitize(library.need * step_h, 0.4 * 1.5 ** np.arange(CLASSES - 1))
    laxity = np.digitize((library.stay - library.need) * step_h, [0.5, 2])
    leaves_h = (library.arrival * step_h - 4) % 24 + 4 + library.stay * step_h - 24
    stay = np.where(leaves_h > 4, 3 + np.digitize(leaves_h, [7, 8, 10, 13]), laxity)
    return np.asarray(arrival.astype(np.int32) | need << 8 | stay << 16)


class Learner:
    """Keeps the evidence, and from time to time deals the model new traits and hazards.

    Attributes:
        chances: (devices, traits, values), the probability of each value of each trait.
        drawn_steps: What each device is believed to have drawn, in steps at its nameplate's power.
    """

    def __init__(self, model: SessionModel, prior: Floats, context: BeliefContext) -> None:
        self._model, self._prior, self._step_h = model, prior, context.step_h
        count = len(model.zone)
        self.chances = np.tile(prior, (count, 1, 1))
        seen, expected = np.zeros((2, count, HABITS, CLASSES))
        # Later sessions are counted as their readings are taken.
        arrival = context.history.arrival[context.history.arrival < context.first_step]
        past = np.arange(arrival.min(initial=context.first_step), context.first_step)
        self._clock, hourly = context.clock, max(round(1 / context.step_h), 1)
        self._hours_by_part = self._by_week_part(past[::hourly]) * hourly * context.step_h
        self.evidence = Evidence(0 * self.chances, seen, expected, self._by_week_part(arrival))
        self._random, self._updated_at = context.random, -np.inf
        self.drawn_steps: Floats = np.zeros(count)
        hazard, need = model.samples["library_hazard"], model.samples["need"]
        self._library_hazards = _by_class(model.samples, hazard)
        needs = _by_class(model.samples, hazard * need)[:, NEED]
        self._need_steps = needs / self._library_hazards[:, NEED].clip(1e-12)  # of each class
        self._usual_need_steps = float(needs.sum() / hazard.sum())
        self._explored = np.zeros(rules.TRAITS)
        if not context.for_planner:
            self._explored[[rules.RULE, rules.POWER_SHARE]] = tuning.EXPLORED_SHARES

    def update(self, step: int) -> None:
        """Learn from the evidence and deal anew, if that is due."""
        if (step - self._updated_at) * self._step_h < tuning.LEARN_EVERY_H:
            return
        since, self._updated_at = (
            step if np.isinf(self._updated_at) else int(self._updated_at),
            step,
        )
        self._hours_by_part += self._by_week_part(np.arange(since, step)) * self._step_h
        self._forget_if_unused()
        self._learn_traits((step - since) * self._step_h / 24)
        self._model.weekly[:] = self._weekly_factors()
        offsets = self._random.random((len(self.chances), rules.TRAITS))
        # Unlikely rules and powers get more than their share of the samples, at less weight each,
        # so that some particle is there to fit when one of them turns out to be true.
        dealt, possible = self.chances.copy(), self._prior > 0
        for which in (rules.RULE, rules.POWER_SHARE):
            even = possible[which] / possible[which].sum()
            dealt[:, which] += self._explored[which] * (even - dealt[:, which])
        odds = self.chances / dealt.clip(1e-12)
        samples = self._model.samples
        points = (np.outer(STRIDES, np.arange(samples.shape[1])) % 1).astype(np.float32)
        work = np.zeros((2, samples.shape[1]), np.int32), np.zeros(samples.shape[1], np.float32)
        _deal(samples, dealt, points, offsets.astype(np.float32), *work)
        _set_hazards(samples, odds, self._wanted_hazards(), np.zeros(CLASSES))

    def _forget_if_unused(self) -> None:
        """Start afresh while the whole fleet shows hardly any charging.

        The devices are then taken not to have been in use yet, as when a planner adds cars to a
        street's recorded demand. What little was seen is the households'.
        """
        seen, expected = self.evidence.seen[:, 0].sum(), self.evidence.expected[:, 0].sum()
        if expected > tuning.UNUSED_AFTER_SESSIONS and seen < tuning.UNUSED_SHARE * expected:
            for table in (*self.evidence[:3], self.drawn_steps):
                table[:] = 0
            self.chances[:] = self._prior

    def _learn_traits(self, days: float) -> None:
        weight, chances = self.evidence.traits, self.chances
        sessions = weight.sum(axis=2, keepdims=True)
        rate = np.full((rules.TRAITS, 1), tuning.SETTING_LEARNING_RATE)
        rate[rules.RULE] = tuning.RULE_LEARNING_RATE
        # A threshold or a timer's time is learnt given its rule, however unlikely that rule is.
        given = np.ones_like(sessions)
        given[:, rules.THRESHOLD, 0] = chances[:, rules.RULE, rules.LIMIT]
        given[:, rules.TIMER_START, 0] = chances[:, rules.RULE, rules.TIMER]
        weight -= sessions * chances
        weight *= rate / np.maximum(sessions, given).clip(1e-9)
        chances += weight
        prior = self._prior + tuning.NEIGHBOURS_IN_PRIOR * (chances.mean(axis=0) - self._prior)
        forgotten = min(days / tuning.RULE_MEMORY_DAYS, 1.0)
        chances *= 1 - forgotten
        chances += forgotten * prior
        weight[:] = 0

    def _wanted_hazards(self) -> Floats:
        """Return the (devices, 3, classes) sums that the hazards should have, with equal totals."""
        wanted = self._library_hazards * self._habit_factors()
        totals = wanted.sum(axis=2, keepdims=True)
        wanted *= totals[:, :1] / totals.clip(1e-12)
        factors = wanted[:, NEED] / self._library_hazards[:, NEED].clip(1e-12)
        return np.asarray(wanted * self._energy_ratios(factors)[:, None, None])

    def _energy_ratios(self, factors: Floats) -> Floats:
        """Return the energy that each device drew, over what these factors by need account for.

        Counting sessions misses those that no sample explained, and takes a long one that stopped
        early for its whole need. The meter's energy has neither fault.
        """
        foretold = (factors * self.evidence.expected[:, NEED] * self._need_steps).sum(axis=1)
        drawn, pooled_prior = (
            self.drawn_steps.clip(0),
            tuning.POOLED_HISTORY_SESSIONS * self._usual_need_steps,
        )
        pooled = (drawn.sum() + pooled_prior) / (foretold.sum() + pooled_prior)
        own_prior = tuning.OWN_ENERGY_SESSIONS * self._usual_need_steps
        return np.asarray(pooled * (drawn + own_prior) / (pooled * foretold + own_prior))

    def _habit_factors(self) -> Floats:
        """Return (devices, 3, classes) factors on the hazards: sessions seen over those expected.

        The fleet's ratio is found first, and each home's is shrunk towards it.
        """
        seen, expected = self.evidence.seen, self.evidence.expected
        pooled = _ratios(seen.sum(axis=0), expected.sum(axis=0), tuning.POOLED_HISTORY_SESSIONS)
        overall = (expected * pooled)[:, :1].sum(axis=2, keepdims=True)
        scaled = expected * pooled
        scaled *= overall / scaled.sum(axis=2, keepdims=True).clip(1e-9)
        return pooled * _ratios(seen, scaled, tuning.OWN_HABIT_SESSIONS)

    def _weekly_factors(self) -> Floats:
        """Return how much busier each part of the week is than that time of day usually is."""
        came, hours = self.evidence.by_week_part.reshape(7, -1), self._hours_by_part.reshape(7, -1)
        usual = hours * came.sum(axis=0) / hours.sum(axis=0).clip(1)
        weight = tuning.WEEK_PART_SESSIONS
        return np.asarray((came + weight) / (usual + weight)).ravel()

    def _by_week_part(self, steps: Ints) -> Floats:
        part = self._clock.wall_s(steps) // (7 * DAY_S // WEEK_PARTS) % WEEK_PARTS
        return np.bincount(part, minlength=WEEK_PARTS).astype(float)


def _by_class(samples: Records, values: Floats) -> Floats:
    """Sum a value of each sample by class, as (devices, 3, classes)."""
    first = CLASSES * np.arange(len(samples))[:, None]
    cells = (first + byte(samples["classes"], habit) for habit in range(HABITS))
    sums = [np.bincount(cell.ravel(), values.ravel(), CLASSES * len(samples)) for cell in cells]
    return np.stack([each.reshape(-1, CLASSES) for each in sums], axis=1)


def _ratios(seen: Floats, expected: Floats, prior_sessions: float) -> Floats:
    """Return shrunk (..., 3, classes) ratios. The first of the three has the overall one."""
    all_seen, all_expected = seen.sum(axis=-1, keepdims=True), expected.sum(axis=-1, keepdims=True)
    overall = (all_seen + prior_sessions) / (all_expected + prior_sessions)
    weight = prior_sessions * np.array(tuning.CLASS_PRIOR_SHARES)[:, None]
    ratios = (seen + weight) / (overall * expected + weight)
    ratios[..., :1, :] *= overall[..., :1, :]
    return np.asarray(ratios)


@compiled
def _deal(
    samples: Records, chances: Floats, points: Floats, offsets: Floats, halves: Ints, moved: Floats
) -> None:
    """Deal each sample new traits, with the (devices, traits, values) `chances`.

    Each trait's evenly spread `points` are moved round by the device's offset. A sample's value is
    the number of bounds that its point has passed. `halves` are those of the samples' `traits`.
    """
    one = np.float32(1)
    for d in range(len(samples)):
        for j in range(len(moved)):
            halves[0, j] = halves[1, j] = 0
        for which in range(rules.TRAITS):
            for j in range(len(moved)):
                point = points[which, j] + offsets[d, which]
                moved[j] = point - one if point >= one else point
            _count_bounds(chances[d, which], moved, halves[which >> 2], 1 << 8 * (which & 3))
        for j in range(len(moved)):
            samples[d, j].traits = halves[0, j] + (halves[1, j] << 32)


@inlined
def _count_bounds(chances: Floats, points: Floats, counts: Ints, unit: int) -> None:
    last, total, so_far = 0, 0.0, 0.0
    for value in range(len(chances)):
        last, total = value if chances[value] > 0 else last, total + chances[value]
    for value in range(last):
        so_far += chances[value]
        bound = np.float32(so_far / total)
        for j in range(len(points)):
            counts[j] += unit if points[j] >= bound else 0


@compiled
def _set_hazards(samples: Records, odds: Floats, wanted: Floats, scale: Floats) -> None:
    """Correct each sample's hazard for the way that it was dealt, and for its home's habits.

    The hazards are scaled to the `wanted` sums of one habit after another, which is known as
    raking. A product of three factors would count a habit twice, since those who come late also
    stay long and need much.
    """
    for d in range(len(samples)):
        for j in range(samples.shape[1]):
            sample = samples[d, j]
            hazard = sample.library_hazard * odds[d, rules.RULE, byte(sample.traits, rules.RULE)]
            sample.hazard = (
                hazard * odds[d, rules.POWER_SHARE, byte(sample.traits, rules.POWER_SHARE)]
            )
        for habit in (ARRIVAL, STAY, NEED):
            for each in range(CLASSES):
                scale[each] = 0.0
            for j in range(samples.shape[1]):
                scale[byte(samples[d, j].classes + 0, habit)] += samples[d, j].hazard
            for each in range(CLASSES):
                scale[each] = wanted[d, habit, each] / max(scale[each], 1e-30)
            for j in range(samples.shape[1]):
                samples[d, j].hazard *= scale[byte(samples[d, j].classes + 0, habit)]
