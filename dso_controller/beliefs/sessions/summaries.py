"""A planner's view of the particles: quantiles of each device's need and of its laxity."""

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.sessions import rules
from dso_controller.beliefs.sessions.particles import Particles
from dso_controller.compiling import compiled


@compiled
def summarise(
    particles: Particles, now: int, need_at: Floats, laxity_at: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Describe each device's particles that have something left to do.

    Returns their weight, the share of it that will draw now whatever the price, and the
    (devices, quantiles) need and laxity in steps.
    """
    count, slots = particles.slots.shape
    active, forced = np.zeros(count), np.zeros(count)
    need, laxity = np.zeros((count, len(need_at))), np.zeros((count, len(laxity_at)))
    weights, needs, laxities = np.zeros(slots), np.zeros(slots, np.int64), np.zeros(slots, np.int64)
    for d in range(count):
        live = 0
        for j in range(particles.live[d]):
            particle = particles.slots[d, j]
            weight, left = particle.weight, particle.left
            busy = left > 1e-4 or particle.rule == rules.TWO_WAY
            if weight > 0 and busy and particle.departure > now:
                weights[live], needs[live] = weight, np.ceil(left - 1e-4)
                laxities[live] = max(particle.deadline - now - needs[live], 0)
                active[d] += weight
                forced[d] += weight * (laxities[live] == 0)
                live += 1
        if live:
            forced[d] /= active[d]
            weighted_quantiles(needs[:live], weights[:live], need_at, need[d])
            weighted_quantiles(laxities[:live], weights[:live], laxity_at, laxity[d])
    return active, forced, need, laxity


@compiled
def weighted_quantiles(values: Ints, weights: Floats, quantiles: Floats, result: Floats) -> None:
    """Fill `result` with rising quantiles of whole numbers, by counting."""
    lowest = values.min()
    histogram, total = np.zeros(values.max() - lowest + 1), weights.sum()
    for at in range(len(values)):
        histogram[values[at] - lowest] += weights[at]
    value, so_far = 0, histogram[0]
    for at, quantile in enumerate(quantiles):
        while so_far < quantile * total and value < len(histogram) - 1:
            value += 1
            so_far += histogram[value]
        result[at] = lowest + value
