"""The agent's seat in the DSO's step. All that it observes passes through here."""

import numpy as np
from gymnasium.spaces import Box, Dict

from dso_controller.observation import MeterReadings, Observation
from dso_controller.outlook import Adders, Outlook
from dso_controller.strategies.protocols import Outcome
from federates.metering.meters import sensed_rows
from federates.public_knowledge import PublicKnowledge
from feeders.model.limits import read_limits
from gridnudge.environment.actions import Actions

_LARGEST = 1e7  # Gymnasium wants finite bounds, and no price, power or age comes near this
_BOUNDS = {
    "publishes": (0, 1),
    "plugged": (0, 1),
    "hour": (0, 24),
    "weekday": (0, 6),
    "reading_age_h": (0, _LARGEST),
    "sensors": (0, _LARGEST),
}


class Agent:
    """A `Pricer` that sends an agent's `action`, and shows it the DSO's folder and meters alone."""

    def __init__(self, known: PublicKnowledge, actions: Actions) -> None:
        self._known, self._actions = known, actions
        self.action = np.zeros(actions.space.shape)
        settings, limits = known.settings, read_limits(known.folder.network)
        self._sensed = np.ones(len(limits.kind), bool)
        if (sensors := settings.metering.sensors) != "all":
            self._sensed = sensed_rows(sensors, limits, known.network, settings.homes)
        is_voltage = (limits.kind == "voltage")[self._sensed]
        self._base = np.where(is_voltage, 1.0, limits.upper[self._sensed])
        self._latest = {"home_kw": np.zeros(settings.homes), "sensors": is_voltage.astype(float)}
        if settings.metering.reads_devices:
            self._latest |= {name: np.zeros(settings.devices) for name in ("device_kw", "plugged")}
        self._read_until = np.zeros(settings.homes)  # the step at which each latest reading ends
        self._recall_last_reading()
        self.space = Dict(
            {name: _box(name, values) for name, values in self.observation(0).items()}
        )

    def observation(self, step: int) -> dict[str, np.ndarray]:
        """Return what the DSO knows as a step begins. Series have one mean for each period."""
        known = self._known
        # The inputs end a horizon after the last step, whose outlook the final one repeats.
        ahead = min(step, known.settings.steps - 1)
        outlook, columns = known.outlook(ahead), self._actions.columns_ahead(ahead)
        steps_in = np.bincount(columns)
        last_repeated = np.minimum(np.arange(self._actions.periods), len(steps_in) - 1)
        now = known.setup.clock.time(step)
        seen = {
            name: (np.bincount(columns, getattr(outlook, name)) / steps_in)[last_repeated]
            for name in ("price_per_mwh", "outdoor_c", "irradiance_w_per_m2")
        }
        seen |= self._latest | {
            "reading_age_h": (step - self._read_until) * known.setup.step_h,
            "hour": np.array([now.hour + now.minute / 60]),
            "weekday": np.array([now.weekday()]),
            "publishes": np.array([self._actions.count_at(step)]),
        }
        return {name: values.astype(np.float32) for name, values in seen.items() if len(values)}

    def publish(self, outlook: Outlook) -> Adders:
        """Return the adders of the agent's action."""
        return self._actions.adders(outlook.step, self.action)

    def observe(self, observation: Observation) -> None:
        """Keep the latest value of each meter and sensor."""
        self._keep("sensors", observation.values[self._sensed] / self._base)
        if observation.readings is not None:
            self._take(observation.readings)

    def outcome(self) -> Outcome:
        """Report on the finished run, in which no solver had a part."""
        return Outcome(np.zeros(len(self._sensed), np.int64))

    def _recall_last_reading(self) -> None:
        """Begin with the last reading of the history that the meters' delay has let through."""
        if (past := self._known.past) is None:
            return
        stop = past.edges.searchsorted(-self._known.settings.metering.delay_steps, "right") - 1
        if stop > 0:
            of_devices = (a if a is None else a[stop - 1] for a in (past.device_kw, past.plugged))
            span = int(past.edges[stop - 1]), int(past.edges[stop])
            self._take(MeterReadings(*span, past.home_kw[stop - 1], *of_devices))

    def _take(self, readings: MeterReadings) -> None:
        self._read_until[~np.isnan(readings.home_kw)] = readings.stop_step
        for name in self._latest.keys() - {"sensors"}:
            self._keep(name, getattr(readings, name))

    def _keep(self, name: str, values: np.ndarray) -> None:
        np.copyto(self._latest[name], values, where=~np.isnan(values))


def _box(name: str, values: np.ndarray) -> Box:
    low, high = _BOUNDS.get(name, (-_LARGEST, _LARGEST))
    return Box(low, high, values.shape, np.float32)
