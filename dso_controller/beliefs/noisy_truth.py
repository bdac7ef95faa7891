"""The paper's estimator: true needs plus Gaussian noise. A run that uses it is not private."""

from dataclasses import replace
from functools import partial

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.estimator import EstimatorInputs, StateEstimator
from dso_controller.needs import Needs
from dso_controller.outlook import Outlook
from dso_controller.situation import Setup

THERMAL_SCALE_K = 1.0  # a relative noise of 0.1 puts 0.1 K on a temperature


class NoisyTruthEstimator(StateEstimator):
    """The DSO's estimator, told each session's need and stay with an error when it plugs in.

    The errors are relative, and are drawn once a session. The DSO knows the size of the noise but
    not the bias, and narrows its guess by the device's responses (eq. 8f). Without noise or bias,
    the estimates are the truth.
    """

    def __init__(
        self,
        setup: Setup,
        inputs: EstimatorInputs,
        noise: float,
        energy_bias: float = 0.0,
        deadline_bias: float = 0.0,
    ) -> None:
        super().__init__(setup, inputs._replace(past=None), for_planner=True)
        self._devices, count = setup.devices, len(setup.devices)
        self._noise, self._bias = noise, np.array([[energy_bias], [deadline_bias]])
        self._random = np.random.default_rng([setup.seed, 1])
        self._doubt_k = noise * THERMAL_SCALE_K * setup.devices.is_thermal
        self._indoor_error_k = self._doubt_k * self._random.standard_normal(count)
        self._truth = Needs.of(count)
        self._opening = np.zeros((2, count))  # each session's true need and stay
        self.beliefs = list(self.session_beliefs)  # the other devices' states are told
        for rows, belief in self.session_beliefs:
            belief.hint = partial(self._told, rows)
            belief.planned_quantiles = tuning.NOISY_TRUTH_QUANTILES

    def reveal(self, truth: Needs) -> None:
        """Take the devices' private state at the start of the coming step."""
        new = truth.steps_left > np.maximum(self._truth.steps_left - 1, 0)
        self._opening[:, new] = truth.energy_kwh[new], truth.steps_left[new]
        self._truth = truth

    def estimate(self, outlook: Outlook) -> Needs:
        """Return the filter's estimates of the sessions, and the noisy truth of other devices."""
        truth, tracked = self._truth, super().estimate(outlook)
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

    def _told(self, rows: Ints, own: Ints, samples: int) -> tuple[Floats, Floats]:
        """Return samples of the need and the stay, around the noisy figures that are told."""
        error = self._bias + self._noise * self._random.standard_normal((2, len(own)))
        told = (self._opening[:, rows[own]] * (1 + error)).clip(0)
        spread = self._noise * np.random.default_rng(0).standard_normal((2, 1, samples))
        energy_kwh, stay = told[..., None] * (1 + spread).clip(0)
        return energy_kwh, stay
