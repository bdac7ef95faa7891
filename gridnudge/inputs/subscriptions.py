"""The enrolled homes' subscriptions in a run: their usual days before the programme began."""

from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd
from scipy import sparse

from device_fleet.tariff import Table
from dso_controller.clock import DAY_S
from federates.rewards import SUBSCRIPTION_DAYS, slot_of, usual_day_kw
from gridnudge.inputs.aligned import Inputs
from gridnudge.inputs.warm_start import past_draws
from gridnudge.readers.findings import Findings
from gridnudge.scenario.programme import ProgrammeKeys


def subscription_steps(inputs: Inputs, keys: ProgrammeKeys, findings: Findings) -> range:
    """Return the steps, below 0, whose readings make the subscriptions. Warn if they are few."""
    clock, recorded = inputs.clock, len(inputs.past_demand.profiles_kw)
    day_steps = DAY_S // clock.step_s

    def step_of(day: date) -> int:
        midnight = pd.Timestamp(datetime.combine(day, time(), clock.start.tz))
        return int((midnight - clock.start).total_seconds() // clock.step_s)

    start = keys.start or clock.start.date()
    steps = range(max(step_of(start - timedelta(SUBSCRIPTION_DAYS)), -recorded), step_of(start))
    if recorded < day_steps:
        findings.warn(
            "programme: dso.history is under a day, so homes have no subscription for some hours "
            "and rewards are too low. Lengthen it."
        )
    elif steps.stop > 0 or (keys.start and len(steps) < day_steps):
        findings.warn(
            f"programme.start: {start} is not within dso.history before the run, so this run takes "
            "the programme to begin at time.start."
        )
    return steps if steps.stop <= 0 and len(steps) >= day_steps else range(-recorded, 0)


def subscriptions(inputs: Inputs, keys: ProgrammeKeys, devices: Table) -> Table:
    """Return the enrolled `homes`, and their usual days as (slots, homes) `kw`.

    `federates.rewards.slot_of` gives the rows. `devices` are in their owners' modes.
    """
    clock, past, homes = inputs.clock, inputs.past_demand, np.flatnonzero(inputs.enrolled)
    steps, recorded = subscription_steps(inputs, keys, Findings()), len(past.profiles_kw)
    rows = slice(recorded + steps.start, recorded + steps.stop)
    wall_s = clock.times(steps.start, steps.stop).tz_localize(None).as_unit("s").asi8
    slot, slots = slot_of(wall_s, clock.step_s), 2 * DAY_S // clock.step_s
    by_slot = sparse.csr_array(
        (np.ones(len(slot)), (slot, np.arange(len(slot)))), (slots, len(slot))
    )
    profile, is_read = past.profile[homes], ~np.isnan(past.profiles_kw[rows])
    total_kw = (by_slot @ np.nan_to_num(past.profiles_kw[rows]))[:, profile] * past.scale[homes]
    if past.roof_kw is not None and inputs.solar is not None:
        roof_kw = by_slot @ (is_read * np.nan_to_num(past.roof_kw[rows])[:, None])
        total_kw -= roof_kw[:, profile] * np.isin(homes, inputs.solar.homes)

    draws = past_draws(inputs, devices, -recorded)
    home, row = devices["home"][draws["device"]], draws["step"] - steps.start
    counted = (row >= 0) & (row < len(steps)) & inputs.enrolled[home]
    counted &= ~np.isin(draws["device"], past.metered_devices)
    counted[counted] = is_read[row[counted], past.profile[home[counted]]]
    cells = slot[row[counted]], np.searchsorted(homes, home[counted])
    np.add.at(total_kw, cells, draws["kw"][counted])
    return {"homes": homes, "kw": usual_day_kw(total_kw, (by_slot @ is_read)[:, profile])}
