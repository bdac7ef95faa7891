"""The aggregator's step (eq. 11): true needs in, commands out."""

from dataclasses import replace

import numpy as np

from federates.folder import Folder
from federates.messages import Commands, Measurements, Powers, TrueNeeds
from federates.public_knowledge import PublicKnowledge, as_needs
from federates.settings import Metering
from federates.steps.logbook import Stopwatch, log_outcome
from federates.strategies import DIRECT, strategy_named


class AggregatorStep:
    """The aggregator, which is told the owners' needs and switches their devices."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._known = folder, PublicKnowledge(folder)
        self.shards, settings = self._known.shards, self._known.settings
        build = strategy_named(settings.strategy or DIRECT).commands
        assert build is not None, "only a strategy with commands has an aggregator"
        self._commander = build(self._known)
        self._meters = self._known.meters(Metering())
        home = self._known.setup.devices.home
        self._outsiders = np.flatnonzero(~folder.read_table("accounts")["enrolled"][home])
        self._outsiders_home = home[self._outsiders]
        self._stopwatch = Stopwatch()

    def publish(self, step: int, price_per_mwh: np.ndarray | None = None) -> Commands:
        """Return a step's commands. `price_per_mwh` is an external price, if there is one."""
        with self._stopwatch:
            outlook = self._known.outlook(step, price_per_mwh)
            return Commands(step, self._commander.commands_kw(outlook))

    def observe(self, powers: Powers, measured: Measurements, truth: TrueNeeds) -> None:
        """End a step with its readings and the owners' needs."""
        with self._stopwatch:
            powers = self._with_outsiders_as_households(powers)
            seen = self._meters.observation(measured.as_metered(powers), measured)
            self._commander.observe(seen, as_needs(truth))

    def _with_outsiders_as_households(self, powers: Powers) -> Powers:
        """Of a home that is not enrolled, the aggregator knows only the whole house's meter."""
        if not len(self._outsiders):
            return powers
        device_kw, homes = powers.device_kw.copy(), len(powers.home_kw)
        outside_kw = np.bincount(self._outsiders_home, device_kw[self._outsiders], homes)
        device_kw[self._outsiders] = 0
        return replace(powers, home_kw=powers.home_kw + outside_kw, device_kw=device_kw)

    def close(self) -> None:
        """Write the aggregator's log."""
        log_outcome(self._folder, self._commander.outcome(), self._stopwatch.seconds)
