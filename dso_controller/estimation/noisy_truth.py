"""The paper's estimator: true needs plus Gaussian noise. A run that uses it is not private."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.estimation.habits import QUANTILES
from dso_controller.estimation.sessions import SessionTracker
from dso_controller.needs import Needs, whole_steps
from dso_controller.outlook import Outlook
from dso_controller.situation import Response, Setup

THERMAL_SCALE_K = 1.0  # a relative noise of 0.1 puts 0.1 K on a temperature
QUANTILES_PLANNED_ON = (0.5, 0.4)  # of energy and laxity: guesses this good need little caution
NORMAL_QUANTILES = np.array([NormalDist().inv_cdf(quantile) for quantile in QUANTILES])


class NoisyTruthEstimator:
    """Errors are relative to a session's need and stay, and are drawn once, at plug-in.

    The DSO knows how large the noise is but not the bias, and narrows its guess by the responses
    just as `metered` does (eq. 8f). Without noise or bias, the estimates are the truth.
    """

    def __init__(
        self, setup: Setup, noise: float, energy_bias: float = 0.0, deadline_bias: float = 0.0
    ) -> None:
        self._devices, count = setup.devices, len(setup.devices)
        self._step_kwh = setup.devices.step_kwh(setup.step_h)
        self._noise, self._bias = noise, np.array([[energy_bias], [deadline_bias]])
        self._random = np.random.default_rng([setup.seed, 1])
        self._doubt_k = noise * THERMAL_SCALE_K * setup.devices.is_thermal
        self._indoor_error_k = self._doubt_k * self._random.standard_normal(count)
        self._sessions = SessionTracker(setup, self._guess, QUANTILES_PLANNED_ON)
        self._truth = Needs.of(count)
        self._opening = np.zeros((2, count))  # each session's need and stay

    def reveal(self, truth: Needs) -> None:
        """Take the private state at the start of the coming step."""
        new = truth.steps_left > np.maximum(self._truth.steps_left - 1, 0)
        self._opening[:, new] = truth.energy_kwh[new], truth.steps_left[new]
        self._truth = truth

    def observe(self, response: Response) -> None:
        self._sessions.observe(response)

    def estimate(self, outlook: Outlook) -> Needs:
        truth, tracked = self._truth, self._sessions.estimate(outlook)
        if not (self._noise or self._bias.any()):
            return replace(truth, forced=truth.forced | (tracked.forced & (truth.energy_kwh > 0)))
        noisy = replace(
            truth,
            indoor_c=truth.indoor_c + self._indoor_error_k,
            heating_doubt_k=np.sqrt(3) * self._doubt_k,
            cooling_doubt_k=np.sqrt(3) * self._doubt_k,
        )
        space_kwh = np.maximum(truth.space_kwh, tracked.energy_kwh) * self._devices.sells
        tracked = replace(tracked, spare_kwh=truth.spare_kwh, space_kwh=space_kwh)
        always_there = ~self._devices.has_sessions
        return tracked.with_rows(always_there, noisy.take(always_there))

    def _guess(self, device: Ints, step: int) -> tuple[Floats, Floats]:
        told = self._opening[:, device] * (
            1 + self._bias + self._noise * self._random.standard_normal((2, len(device)))
        )
        energy_kwh, stay = told.clip(0)[..., None] * (1 + self._noise * NORMAL_QUANTILES)
        need_steps = whole_steps(told[0], self._step_kwh[device])
        return energy_kwh, np.maximum(stay - need_steps[:, None], 0)
