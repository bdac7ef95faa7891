"""What a meter's past sessions say about its next one."""

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.needs import whole_steps
from dso_controller.situation import Setup

QUANTILES = (np.arange(40) + 0.5) / 40
OWN_SESSIONS = 96  # remembered for each meter
POOLED_SESSIONS = 512  # remembered for each kind
POOLED_POINTS = 48
# Weights, beside 1 for a session of the same meter that began at the same time of day.
POOL_WEIGHT = 2.0
PRIOR_WEIGHT = 1.0
LAXITY_BANDWIDTH_H = 2.0
ENERGY_BANDWIDTH_H = 6.0
# With no history at all: anything up to these is taken as equally likely.
PRIOR_RUNNING_H = 3.0
PRIOR_LAXITY_H = 12.0


class Habits:
    """Past sessions as (time of day, energy, laxity), by meter and pooled by kind of device."""

    def __init__(self, setup: Setup) -> None:
        self._step_h = setup.step_h
        self._step_kwh = setup.devices.step_kwh(setup.step_h)
        kinds, self._kind = np.unique(setup.devices.kind, return_inverse=True)
        self._own = _Recent(len(setup.devices), OWN_SESSIONS)
        self._pooled = _Recent(len(kinds), POOLED_SESSIONS)
        past = setup.history
        order = np.argsort(past.departure, kind="stable")
        device = past.device[order]
        energy_kwh = past.drawn_kwh[order] * setup.devices.efficiency[device]
        self.record(device, past.arrival[order], past.departure[order], energy_kwh)

    def record(self, device: Ints, arrival: Ints, departure: Ints, energy_kwh: Floats) -> None:
        laxity = departure - arrival - whole_steps(energy_kwh, self._step_kwh[device])
        sessions = np.column_stack([arrival * self._step_h % 24, energy_kwh, laxity.clip(0)])
        self._own.append(device, sessions)
        self._pooled.append(self._kind[device], sessions)

    def expect(self, device: Ints, arrival: int) -> tuple[Floats, Floats]:
        """Quantiles of energy and of laxity, (devices, quantiles), for sessions that begin now."""
        hour = arrival * self._step_h % 24
        full_power_kwh = self._step_kwh[device] / self._step_h * PRIOR_RUNNING_H
        longest_laxity = np.full(len(device), PRIOR_LAXITY_H / self._step_h)
        return (
            self._quantiles(device, hour, 1, ENERGY_BANDWIDTH_H, full_power_kwh),
            self._quantiles(device, hour, 2, LAXITY_BANDWIDTH_H, longest_laxity),
        )

    def _quantiles(
        self, device: Ints, hour: float, column: int, bandwidth_h: float, prior_most: Floats
    ) -> Floats:
        own, kind = self._own.sessions[device], self._kind[device]
        pool_weight = _closeness(self._pooled.sessions[..., 0], hour, bandwidth_h)
        points = (np.arange(POOLED_POINTS) + 0.5) / POOLED_POINTS
        pool = weighted_quantiles(self._pooled.sessions[..., column], pool_weight, points)[kind]
        evidence = pool_weight.sum(axis=1)[kind, None]
        pool_share = np.broadcast_to(evidence / (evidence + PRIOR_WEIGHT), pool.shape)
        values = [own[..., column], pool, np.outer(prior_most, points)]
        weights = [
            _closeness(own[..., 0], hour, bandwidth_h),
            pool_share * POOL_WEIGHT / POOLED_POINTS,
            (1 - pool_share) * POOL_WEIGHT / POOLED_POINTS,
        ]
        return weighted_quantiles(np.hstack(values), np.hstack(weights), QUANTILES)


class _Recent:
    """The latest sessions of each owner, in a ring. An empty place has no time of day."""

    def __init__(self, owners: int, size: int) -> None:
        self.sessions = np.zeros((owners, size, 3), np.float32)
        self.sessions[..., 0] = np.nan
        self._count = np.zeros(owners, np.int64)

    def append(self, owner: Ints, sessions: Floats) -> None:
        order = np.argsort(owner, kind="stable")
        owner = owner[order]
        place = self._count[owner] + np.arange(len(owner)) - np.searchsorted(owner, owner)
        self._count += np.bincount(owner, minlength=len(self._count))
        size = self.sessions.shape[1]
        kept = place >= self._count[owner] - size
        self.sessions[owner[kept], place[kept] % size] = sessions[order[kept]]


def _closeness(hours: Floats, hour: float, bandwidth_h: float) -> Floats:
    apart_h = (hours - hour + 12) % 24 - 12
    return np.nan_to_num(np.exp(-0.5 * (apart_h / bandwidth_h) ** 2))


def weighted_quantiles(values: Floats, weights: Floats, quantiles: Floats) -> Floats:
    """Row by row."""
    order = np.argsort(values, axis=1, kind="stable")
    so_far = np.cumsum(np.take_along_axis(weights, order, axis=1), axis=1)
    position = (so_far[:, None, :] < quantiles[:, None] * so_far[:, None, -1:]).sum(axis=2)
    return np.take_along_axis(np.take_along_axis(values, order, axis=1), position, axis=1)


def quantile_above(sorted_values: Floats, least: Floats | Ints, quantile: float) -> Floats:
    """Each row's quantile among its values above `least`; NaN if there are none."""
    count = sorted_values.shape[1]
    ruled_out = (sorted_values <= least[:, None]).sum(axis=1)
    position = (ruled_out + quantile * (count - ruled_out)).astype(np.int64).clip(max=count - 1)
    return np.where(ruled_out < count, sorted_values[np.arange(len(least)), position], np.nan)
