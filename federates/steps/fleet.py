"""The fleet's step, in which the devices respond to their prices, commands and caps."""

from copy import deepcopy
from dataclasses import fields

import numpy as np

from device_fleet.fleet import COUNTS, TOTALS, Fleet
from device_fleet.restraints import Curtailment, StartDelays
from device_fleet.taper import real_power_kw
from device_fleet.tariff import Tariff
from federates.folder import Folder
from federates.inbox import Inbox
from federates.kinds import fleet_classes
from federates.messages import Caps, Commands, Powers, PriceTable, Signal, TrueNeeds
from federates.metering.faults import FaultySignals
from federates.settings import FleetSettings
from federates.steps.logbook import Stopwatch

NEED_TYPES = {"active": bool, "forced": bool, "steps_left": np.int64}


class FleetStep:
    """The homes and devices of the fleet, or of one shard of it."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._settings = settings = folder.read_settings(FleetSettings)
        self._devices = folder.read_table("devices")
        self._demand = folder.read_table("demand")
        sessions, weather = folder.read_table("sessions"), folder.read_table("weather")
        self._fleet = Fleet(self._devices, sessions, weather, settings.step_h, fleet_classes())
        self._link = FaultySignals(settings.lost_signals, settings.nodes, settings.seed)
        self._inbox = Inbox()
        self._homes = settings.first_home + np.arange(len(self._demand["profile"]))
        own_home = self._devices["home"] - settings.first_home
        self._curtailment = Curtailment(own_home, len(self._homes), settings.step_h)
        self._delays = StartDelays(
            self._devices, settings.max_delay_s / 3600, settings.step_h, settings.seed
        )
        self._command_kw = np.zeros(self._fleet.count)
        self._uncapped: Fleet | None = None  # a twin that no cap reaches, from the first cap on
        self._stopwatch = Stopwatch()

    def step(
        self,
        signal: Signal | PriceTable,
        commands: Commands | None = None,
        caps: Caps | None = None,
    ) -> Powers:
        """Advance the devices by one step, and return what they and the households draw."""
        with self._stopwatch:
            zone = self._devices["node"]
            tariff = self._received(signal).of(zone)
            if commands is not None:
                sent_kw = commands.device_kw[self._devices["device"]]
                self._command_kw = np.where(self._link.lost[zone], self._command_kw, sent_kw)
            command_kw = None if commands is None else self._command_kw
            demand = self._demand
            home_kw = demand["profiles_kw"][signal.step][demand["profile"]] * demand["scale"]
            uncapped_kw = None
            if caps is not None:
                uncapped_kw = self._uncapped_kw(signal.step, tariff, caps)
                self._plan_within(caps.import_kw[self._homes], home_kw)

            def restrain(kw: np.ndarray) -> np.ndarray:
                nonlocal home_kw
                if caps is None and not self._settings.max_delay_s:
                    return kw
                pressed = self._fleet.cannot_wait(signal.step, tariff.horizon_steps)
                if self._settings.max_delay_s:
                    kw = self._delays.delayed(signal.step, kw, self._fleet.true_needs(), pressed)
                if caps is not None:
                    own = (c[self._homes] for c in (caps.device_kw, caps.import_kw, caps.export_kw))
                    each_kw, import_kw, export_kw = own
                    kw, home_kw = self._curtailment.capped(
                        kw, home_kw, each_kw, import_kw, export_kw, pressed, uncapped_kw
                    )
                return kw

            device_kw, plugged = self._fleet.step(
                signal.step, tariff, command_kw, restrain, self._household_kw
            )
            return Powers(signal.step, home_kw, device_kw, plugged)

    def _uncapped_kw(self, step: int, tariff: Tariff, caps: Caps) -> np.ndarray | None:
        """Return what each device would draw had there been no caps. None before the first."""
        if self._uncapped is None:
            sent_kw = np.stack([caps.device_kw, caps.import_kw, caps.export_kw])
            if np.isnan(sent_kw[:, self._homes]).all():
                return None
            self._uncapped = deepcopy(self._fleet)
        return self._uncapped.step(step, tariff, household_kw=self._household_kw)[0]

    def _plan_within(self, import_kw: np.ndarray, home_kw: np.ndarray) -> None:
        """Let the devices plan on the assumption that the import limit now in force will stay."""
        wanted_kw = real_power_kw(self._devices) * self._fleet.true_needs().get("active", 0)
        self._fleet.plan_on(self._curtailment.share_left(wanted_kw, home_kw, import_kw))

    def _household_kw(self, homes: np.ndarray, steps: slice) -> np.ndarray:
        demand, own = self._demand, homes - self._settings.first_home
        return np.asarray(
            demand["profiles_kw"][steps, demand["profile"][own]] * demand["scale"][own]
        )

    def _received(self, sent: Signal | PriceTable) -> Tariff:
        if isinstance(sent, Signal):
            self._inbox.take(self._link.as_received(sent))
            return self._inbox.tariff()
        self._inbox.take(sent)
        return self._link.as_held(sent, self._inbox.tariff())

    def true_needs(self, step: int) -> TrueNeeds | None:
        """Return the private state after a step, or None if the run discloses it to nobody."""
        discloses_to = self._settings.discloses_to
        if discloses_to is None:
            return None
        takes_part, known = self._fleet.takes_part, self._fleet.true_needs()
        shown = takes_part | (discloses_to == "dso")
        columns = {
            name: (known.get(name, 0) * shown).astype(NEED_TYPES.get(name, float))
            for name in (column.name for column in fields(TrueNeeds)[2:])
        }
        return TrueNeeds(step, takes_part, **columns)

    def close(self) -> None:
        """Write the totals that only the fleet knows, such as unmet energy."""
        self._folder.log.write_table(
            "outcomes", {"device": self._devices["device"], **self._fleet.totals(TOTALS + COUNTS)}
        )
        self._folder.log.write_table("curtailed", {"home": self._homes, **self._curtailment.totals})
        self._folder.log.write_json("done", {"seconds": self._stopwatch.seconds})
