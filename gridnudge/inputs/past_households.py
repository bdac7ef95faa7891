"""Households for the past days in which cars were recorded, but the demand files had not begun."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridnudge.inputs.aligned import PastDemand, StepClock
from gridnudge.phrases import counted
from gridnudge.readers.findings import Findings

MOST_REPEATED_DAYS = 7


def reaching_back(
    past: PastDemand, history: pd.DataFrame, clock: StepClock, findings: Findings
) -> PastDemand:
    """Repeat each meter's first recorded days back to the first recorded session.

    A house meter would have seen those sessions, on top of some household. Only days from before
    the run are repeated, so the DSO learns nothing of its future. Meters that hold real charges
    are left as they are.
    """
    if len(past.metered_devices) or not len(history):
        return past
    kw, day = past.profiles_kw.copy(), round(24 / clock.step_h)
    stop = len(kw) + (clock.metered_until or 0)
    first, filled = max(len(kw) + int(history["arrival"].min()), 0), 0
    for profile, begins in enumerate((~np.isnan(kw)).argmax(axis=0)):
        days = min((stop - begins) // day, MOST_REPEATED_DAYS)
        if first < begins and days > 0:
            rows = begins + (np.arange(first, begins) - begins) % (days * day)
            kw[first:begins, profile], filled = kw[rows, profile], filled + 1
    if filled:
        findings.note(
            f"demand: {counted(filled, 'meter')} began later than the past sessions, so their "
            "first days before the run stand in for the earlier ones"
        )
    return replace(past, profiles_kw=kw)
