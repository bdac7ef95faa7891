"""The retail tariff on the run's steps."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnudge.inputs.aligned import StepClock
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.source import Source
from gridnudge.readers.sources.tariffs import check_level, read_urdb, written_tariff
from gridnudge.scenario.tariff import TariffKeys


def load_tariff(
    keys: TariffKeys | None, clock: StepClock, findings: Findings, currency: str | None
) -> NDArray[np.float64] | None:
    """Return the tariff over the past and the covered steps, or None if the scenario has none.

    A step that spans a change of price pays the mean.
    """
    if keys is None:
        return None
    if keys.file is None:
        tariff = written_tariff(keys)
    else:
        source = Source("tariff", findings=findings)
        tariff, *more = source.read_each(
            "file",
            [keys.file],
            lambda path: read_urdb(path, source, keys.label, clock.start.date()),
        )
        if more:
            raise refusal("tariff.file", "it names several files", "name one")
    if currency and tariff.currency not in (None, currency):
        cause = f"it is in {tariff.currency}, and the wholesale prices are in {currency}"
        raise refusal("tariff.file", cause, f"write its periods in [tariff], in {currency}")
    check_level(tariff, keys.file or "tariff", tariff.currency or currency or "", findings)
    starts = clock.times(-clock.past_steps, clock.covered_steps)
    minutes = [pd.Timedelta(seconds=offset_s) for offset_s in range(0, clock.step_s, 60)]
    return np.asarray(np.mean([tariff.at(starts + m) for m in minutes], axis=0).round(9))
