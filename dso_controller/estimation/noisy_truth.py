"""The paper's estimator: true needs plus Gaussian noise. A run that uses it is not private."""

from dataclasses import replace

import numpy as np

from dso_controller.needs import Needs, whole_steps
from dso_controller.outlook import Outlook
from dso_controller.situation import Response, Setup

THERMAL_SCALE_K = 1.0  # a relative noise of 0.1 puts 0.1 K on a temperature


class NoisyTruthEstimator:
    """Errors are relative to a session's need and stay, and are drawn once, at plug-in."""

    def __init__(
        self, setup: Setup, noise: float, energy_bias: float = 0.0, deadline_bias: float = 0.0
    ) -> None:
        self._devices, count = setup.devices, len(setup.devices)
        self._step_kwh = setup.devices.step_kwh(setup.step_h)
        self._noise, self._bias = noise, np.array([[energy_bias], [deadline_bias]])
        self._random = np.random.default_rng([setup.seed, 1])
        self._doubt_k = noise * THERMAL_SCALE_K * setup.devices.is_thermal
        self._indoor_error_k = self._doubt_k * self._random.standard_normal(count)
        self._errors = np.zeros((2, count))  # kWh and steps
        self._truth = Needs.of(count)
        self._defiant = np.zeros(count, bool)

    def reveal(self, truth: Needs) -> None:
        """Take the private state at the start of the coming step."""
        new = np.flatnonzero(truth.steps_left > np.maximum(self._truth.steps_left - 1, 0))
        relative = self._bias + self._noise * self._random.standard_normal((2, len(new)))
        self._errors[:, new] = relative * [truth.energy_kwh[new], truth.steps_left[new]]
        self._defiant[new] = False
        self._truth = truth

    def observe(self, response: Response) -> None:
        """Eq. 8f: a device that draws while held goes on drawing."""
        prices = response.outlook.price_per_mwh + response.adders.shapes_per_mwh
        dearest = (prices[:, 1:] < prices[:, :1]).all(axis=1)
        held = dearest[response.adders.shape_of_node[self._devices.node]]
        drawing = (response.device_kw > 0) & ~self._devices.is_thermal
        self._defiant = np.where(response.heard, drawing & (held | self._defiant), self._defiant)

    def estimate(self, outlook: Outlook) -> Needs:
        truth, devices = self._truth, self._devices
        energy_kwh = truth.energy_kwh + self._errors[0]
        # A charger that has not stopped needs at least one more step.
        least_kwh = np.where(
            devices.is_v2g, -truth.spare_kwh, np.minimum(truth.energy_kwh, self._step_kwh)
        )
        energy_kwh = np.maximum(energy_kwh, least_kwh)
        steps_left = np.round(truth.steps_left + self._errors[1]).astype(np.int64)
        return replace(
            truth,
            forced=truth.forced | (self._defiant & truth.active & (truth.energy_kwh > 0)),
            energy_kwh=energy_kwh * truth.active,
            space_kwh=np.maximum(truth.space_kwh, energy_kwh * devices.is_v2g),
            steps_left=np.maximum(steps_left, whole_steps(energy_kwh, self._step_kwh).clip(1))
            * (truth.steps_left > 0),
            indoor_c=truth.indoor_c + self._indoor_error_k,
            heating_doubt_k=np.sqrt(3) * self._doubt_k,
            cooling_doubt_k=np.sqrt(3) * self._doubt_k,
        )
