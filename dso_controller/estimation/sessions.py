"""Needs and deadlines of plugged-in devices: a guess at plug-in, narrowed by every response.

A device that stays off can wait at least until the next cheaper step. One that runs cannot wait
for all the cheaper steps; if it runs while held, it has no laxity left or has opted out.
"""

from collections.abc import Callable

import numpy as np

from dso_controller.arrays import Floats, Ints, Mask
from dso_controller.estimation.habits import QUANTILES, Habits, quantile_above
from dso_controller.needs import Needs, whole_steps
from dso_controller.outlook import Outlook
from dso_controller.situation import Response, Setup

ENERGY_QUANTILE = 0.7
LAXITY_QUANTILE = 0.2
HIGH_ENERGY_QUANTILE = 0.97
HIGH_LAXITY_QUANTILE = 0.7
OVERRUN_H = 0.5  # what is assumed of a device that has outrun every guess
V2G_RANGE_H = 1.0  # how long a battery is assumed able to go on past its need, either way
UNBOUNDED = np.iinfo(np.int32).max

# Devices and the step at which they plug in, to quantiles of their energy and laxity.
Guess = Callable[[Ints, int], tuple[Floats, Floats]]


class SessionTracker:
    """For devices that have sessions. Laxity is counted from plug-in."""

    def __init__(
        self, setup: Setup, guess: Guess | None = None, quantiles: tuple[float, float] | None = None
    ) -> None:
        self._energy_quantile, self._laxity_quantile = quantiles or (
            ENERGY_QUANTILE,
            LAXITY_QUANTILE,
        )
        self._devices, self._step_h = setup.devices, setup.step_h
        self._step_kwh = setup.devices.step_kwh(setup.step_h)
        self._habits = Habits(setup)
        self._guess = guess or self._habits.expect
        count = len(setup.devices)
        self._plugged = np.zeros(count, bool)
        self._arrival = np.zeros(count, np.int64)
        self._delivered_kwh = np.zeros(count)
        self._finished = np.zeros(count, bool)
        self._running = np.zeros(count, bool)
        self._least_laxity = np.zeros(count)
        self._most_laxity = np.zeros(count)
        self._energy_guesses_kwh = np.zeros((count, len(QUANTILES)))
        self._laxity_guesses = np.zeros((count, len(QUANTILES)))
        self._drained = np.zeros(count, bool)

    def observe(self, response: Response) -> None:
        step, devices, kw = response.outlook.step, self._devices, response.device_kw
        plugged = response.plugged & devices.has_sessions
        # One session may end as the next begins: a finished charger that draws again has a new one.
        again = self._plugged & self._finished & (kw > 0) & response.heard
        self._end(np.flatnonzero((self._plugged & ~plugged) | again), step)
        self._begin(np.flatnonzero(plugged & ~self._plugged), step)
        self._narrow(response, plugged & response.heard)
        stored_kw = np.where(kw > 0, kw * devices.efficiency, kw / devices.efficiency.clip(1e-9))
        self._delivered_kwh += plugged * stored_kw * self._step_h

    def estimate(self, outlook: Outlook) -> Needs:
        devices, delivered_kwh = self._devices, self._delivered_kwh
        overrun_steps = max(OVERRUN_H / self._step_h, 1.0)
        floor_kwh = np.where(devices.sells, -np.inf, delivered_kwh + 1e-6)
        energy_kwh = quantile_above(self._energy_guesses_kwh, floor_kwh, self._energy_quantile)
        high_kwh = quantile_above(self._energy_guesses_kwh, floor_kwh, HIGH_ENERGY_QUANTILE)
        doubt_kwh = np.nan_to_num(high_kwh - energy_kwh)
        energy_kwh = np.where(
            np.isnan(energy_kwh), overrun_steps * self._step_kwh, energy_kwh - delivered_kwh
        )
        waited = self._waited_steps(outlook.step)
        least = np.maximum(self._least_laxity, waited)
        laxity = quantile_above(self._laxity_guesses, least - 1e-6, self._laxity_quantile)
        late = quantile_above(self._laxity_guesses, least - 1e-6, HIGH_LAXITY_QUANTILE)
        late = np.minimum(late, self._most_laxity)
        laxity = np.minimum(
            np.where(np.isnan(laxity), least + overrun_steps, laxity), self._most_laxity
        )
        # Until a device has shown that it cannot wait, it is worth trying to hold it.
        laxity = np.maximum(np.round(laxity - waited), 1).astype(np.int64)
        active = self._plugged & ~self._finished
        forced = (
            active & self._running & ((self._most_laxity - waited < 0.5) | devices.uninterruptible)
        )
        energy_kwh = np.where(forced, np.maximum(energy_kwh, self._step_kwh), energy_kwh)
        range_kwh = devices.sells * self._step_kwh * V2G_RANGE_H / self._step_h
        signed_steps = np.ceil((energy_kwh - 1e-9) / self._step_kwh.clip(1e-12))
        return Needs.of(
            len(devices),
            active=active,
            forced=forced,
            may_not_stop=active & self._running & (waited < 0.5) & ~devices.sells,
            energy_kwh=energy_kwh * active,
            steps_left_doubt=np.nan_to_num(late - waited - laxity).clip(0) * active,
            energy_doubt_kwh=doubt_kwh * active,
            steps_left=(signed_steps + laxity).clip(1).astype(np.int64) * active,
            spare_kwh=np.maximum(range_kwh * ~self._drained, -energy_kwh) * devices.sells,
            space_kwh=(np.maximum(energy_kwh, 0) + range_kwh / 2) * devices.sells,
        )

    def _waited_steps(self, step: int) -> Floats:
        """The laxity used so far: time since plug-in, less the time that its energy stands for."""
        return step - self._arrival - self._delivered_kwh / self._step_kwh.clip(1e-12)

    def _narrow(self, response: Response, heard: Mask) -> None:
        devices, kw = self._devices, response.device_kw
        prices = response.outlook.price_per_mwh + response.adders.shapes_per_mwh
        cheaper = prices < prices[:, :1]
        shape = response.adders.shape_of_node[devices.node]
        none_cheaper = cheaper.sum(axis=1)[shape] == 0
        next_cheaper = cheaper.argmax(axis=1)[shape]
        not_cheaper = (~cheaper).sum(axis=1)[shape]
        waited = self._waited_steps(response.outlook.step)
        on, off = heard & (kw > 0), heard & (kw <= 0)
        # An appliance weighs whole cycles, so its waiting says only that it could wait a step.
        could_wait = waited + np.where(devices.uninterruptible, 1, np.maximum(next_cheaper, 1))
        self._least_laxity[off] = np.maximum(self._least_laxity, could_wait)[off]
        bound = np.where(none_cheaper, UNBOUNDED, waited + not_cheaper - 1)
        self._most_laxity[on] = np.minimum(self._most_laxity, bound)[on]
        # Evidence that clashes comes of a lost signal or a changed plan, and the newer stands.
        clash = self._most_laxity < self._least_laxity - 1e-6
        self._most_laxity[clash & off] = UNBOUNDED
        self._least_laxity[clash & on] = 0
        last_step = on & (kw < devices.power_kw * (1 - 1e-6))
        stopped = off & np.where(devices.uninterruptible, self._running, none_cheaper)
        self._finished |= (last_step | stopped) & ~devices.sells
        self._running[heard] = on[heard]
        selling_pays = (
            prices[:, 0][shape] * devices.efficiency**2
            > prices[:, 1:].max(axis=1, initial=0)[shape]
        )
        self._drained = np.where(
            heard, ~on & (kw == 0) & (selling_pays | self._drained), self._drained
        )

    def _begin(self, device: Ints, step: int) -> None:
        if not len(device):
            return
        self._plugged[device], self._arrival[device] = True, step
        self._finished[device] = self._running[device] = self._drained[device] = False
        self._delivered_kwh[device] = self._least_laxity[device] = 0
        self._most_laxity[device] = UNBOUNDED
        self._energy_guesses_kwh[device], self._laxity_guesses[device] = self._guess(device, step)

    def _end(self, device: Ints, step: int) -> None:
        self._plugged[device] = False
        device = device[whole_steps(self._delivered_kwh[device], self._step_kwh[device]) > 0]
        if len(device):
            departure = np.full(len(device), step)
            self._habits.record(
                device, self._arrival[device], departure, self._delivered_kwh[device]
            )
