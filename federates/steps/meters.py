"""The meters' step: keep the record of the truth, and pass on what the DSO may see of it.

It runs in the process of another federate, or alone, so that the truth never reaches the DSO's.
"""

import numpy as np

from federates.folder import Folder
from federates.messages import Delivery, Measurements, Powers, PriceTable, Signal
from federates.public_knowledge import PublicKnowledge
from federates.steps.record import ModelCheck, RunRecord


class MetersStep:
    """The meters and the record of a run, built from the folder of the federate that hosts them."""

    def __init__(self, host: Folder) -> None:
        self.known = known = PublicKnowledge(host.meters)
        home_of_device, self._sizes = known.setup.devices.home, known.settings.sizes
        self._meters = known.meters(known.settings.metering)
        self._check = (
            ModelCheck(known.network, home_of_device) if known.settings.checks_model else None
        )
        self._record = RunRecord(known, host.record)

    def step(self, signal: Signal | PriceTable, powers: Powers, measured: Measurements) -> Delivery:
        """Record a step, and return the readings that reach the DSO as it ends."""
        powers = measured.as_metered(powers)
        seen = self._meters.observation(powers, measured)
        if self._check is None:
            predicted = np.full(len(measured.values), np.nan)
        else:
            predicted = self._check.predicted(powers, seen.values, seen.state)
        self._record.add(signal, powers, measured, predicted)
        return Delivery.of(seen, self._sizes["homes"], self._sizes["read_devices"])

    def close(self) -> None:
        """Write the record's totals."""
        self._record.close()
