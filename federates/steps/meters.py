"""The meters' step: keep the record of the truth, and pass on what the DSO may see of it.

Under `[metering]` it runs beside the feeder, so that the truth never enters the DSO's process.
"""

import numpy as np

from dso_controller.observation import Observation
from federates.folder import Folder
from federates.messages import Delivery, Measurements, Powers, PriceTable, Signal
from federates.public_knowledge import PublicKnowledge
from federates.steps.record import ModelCheck, Record
from feeders.model.limits import read_limits


def meters_folder(host: Folder) -> Folder:
    return Folder(host.path / "meters") if host.settings.federate == "feeder" else host


class MetersStep:
    def __init__(self, host: Folder, known: PublicKnowledge | None = None) -> None:
        self.known = known = known or PublicKnowledge(meters_folder(host))
        home_of_device, self._sizes = known.setup.devices.home, known.settings.sizes
        self._meters = known.meters(known.settings.metering)
        self._check = (
            ModelCheck(known.network, home_of_device) if known.settings.checks_model else None
        )
        self._record = Record(
            known.folder, host.record, home_of_device, read_limits(known.folder.network)
        )

    def read(self, powers: Powers, measured: Measurements) -> Observation:
        self._seen = self._meters.observation(measured.as_metered(powers), measured)
        return self._seen

    def record(
        self,
        signal: Signal | PriceTable,
        powers: Powers,
        measured: Measurements,
        predicted: np.ndarray | None = None,
    ) -> None:
        """`predicted` is the linear model's view of the step, if a controller has made it."""
        powers = measured.as_metered(powers)
        if self._check is None:
            predicted = np.full(len(measured.values), np.nan)
        elif predicted is None:
            predicted = self._check.predicted(powers, self._seen.values, self._seen.state)
        self._record.add(signal, powers, measured, predicted)

    def step(self, signal: Signal | PriceTable, powers: Powers, measured: Measurements) -> Delivery:
        seen = self.read(powers, measured)
        self.record(signal, powers, measured)
        return Delivery.of(seen, self._sizes["homes"], self._sizes["read_devices"])

    def close(self) -> None:
        self._record.close()
