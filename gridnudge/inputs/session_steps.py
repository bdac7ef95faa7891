"""The fleet's sessions and their history, from files or synthetic."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnudge.inputs.aligned import StepClock
from gridnudge.inputs.charger_settings import with_settings
from gridnudge.inputs.meter_charges import Found
from gridnudge.inputs.recorded_stays import deal_chargers, join_chargers, read_chargers
from gridnudge.inputs.session_rules import fit_to_steps
from gridnudge.inputs.timeline import replay
from gridnudge.phrases import counted
from gridnudge.readers.findings import Findings
from gridnudge.readers.time.stamps import DAY_S
from gridnudge.readers.time.zones import offsets_s
from gridnudge.scenario import Scenario
from gridnudge.scenario.fleet import ApplianceGroup, SessionGroup
from gridnudge.synthetic.draws import Draws
from gridnudge.synthetic.sessions import appliance_sessions, ev_sessions

_COLUMNS = {"device": np.int64, "arrival": np.int64, "departure": np.int64, "energy_kwh": float}
_DEVICE_DAYS_AT_ONCE = 200_000


def load_sessions(
    scenario: Scenario,
    clock: StepClock,
    findings: Findings,
    devices: pd.DataFrame,
    counts: Sequence[int],
    accounts: Sequence[str],
    found: Found | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return the sessions of the run, those of its history, and those that span its start.

    `counts` holds the number of devices in each group, and `accounts` each home's name.
    """
    history_s = scenario.dso.history_s
    sessions, history, faults = [], [], Findings()
    dealt: Counter[object] = Counter()
    in_meters = found.devices if found else np.zeros(len(devices), bool)
    for index, (group, count) in enumerate(zip(scenario.fleet, counts, strict=True)):
        if not isinstance(group, SessionGroup) or not count:
            continue
        section, first = f"fleet.{index}", sum(counts[:index])
        members, metered = devices.iloc[first : first + count], in_meters[first : first + count]
        with faults.collecting():
            if group.sessions:
                played = replay(section, group, clock, findings)
                files = (group.sessions, str(group.where), played.origin_s)
                recorded, own_stays = read_chargers(group, played), None
                if group.placement != "random":  # such devices stand for future ones
                    owners = devices.loc[devices["kind"] == group.kind, "home"]
                    account = owners.map(accounts.__getitem__)
                    own_stays = join_chargers(recorded, played, account, members.index, history_s)
                if own_stays is None:
                    own_stays = deal_chargers(recorded, played, count, dealt[files], history_s)
                    dealt[files] += count
                batches = iter([own_stays])
            else:
                batches = iter(())
                if made_up := int((~metered).sum()):
                    findings.note(f"{section}: synthetic sessions for {counted(made_up, 'device')}")
                    draws = Draws(scenario.seed, section)
                    batches = _synthetic_stays(group, members, draws, clock, history_s)
                if found:
                    batches = _with_found(batches, found.stays, first, metered)
            for stays in batches:
                run, past, repairs = fit_to_steps(stays, members, clock, history_s)
                past = past[~metered[past["device"]] | (past["departure"] > 0)]
                sessions.append(run.assign(device=run["device"] + first))
                history.append(past.assign(device=past["device"] + first))
                # Prices that are made ahead use no session of the run.
                if group.sessions and clock.metered_until is None:
                    for what, times in repairs.items():
                        findings.repaired(what, times)
    faults.raise_problems()
    earlier = _by_arrival([*history, found.history] if found else history)
    earlier, later = (
        with_settings(table, devices, clock, scenario.seed)
        for table in (earlier, _by_arrival(sessions))
    )
    is_over = earlier["departure"] <= 0
    over, under_way = (earlier[rows].reset_index(drop=True) for rows in (is_over, ~is_over))
    return later, over, under_way


def _with_found(
    batches: Iterator[pd.DataFrame], found: pd.DataFrame, first: int, metered: NDArray[np.bool_]
) -> Iterator[pd.DataFrame]:
    """The stays of a group, whose first device is `first`, with found ones for the `metered`."""
    yield from (stays[~metered[stays["device"]]] for stays in batches)
    own = found.assign(device=found["device"] - first)
    yield own[own["device"].between(0, len(metered) - 1)]


def _synthetic_stays(
    group: SessionGroup, members: pd.DataFrame, draws: Draws, clock: StepClock, history_s: int
) -> Iterator[pd.DataFrame]:
    """In batches of devices, to bound the memory."""
    origin_s = clock.start.timestamp()
    end_s = origin_s + clock.steps * clock.step_s
    days = np.arange((origin_s - history_s) // DAY_S - 3, end_s // DAY_S + 3, dtype=np.int64)
    noon_offsets_s = offsets_s(
        (np.r_[days, days[-1] + np.arange(1, 9)] + 0.5) * DAY_S, clock.start.tz
    )[0]

    def elapsed_s(wall_h: pd.Series) -> pd.Series:
        day = ((wall_h.to_numpy() - 3) // 24).astype(np.int64) - days[0]
        return wall_h * 3600 - noon_offsets_s.take(day, mode="clip") - origin_s

    size = max(1, _DEVICE_DAYS_AT_ONCE // len(days))
    for batch in np.split(np.arange(len(members)), range(size, len(members), size)):
        if isinstance(group, ApplianceGroup):
            cycle_kwh = np.array(group.cycle_kwh).take(batch, mode="wrap")
            stored_kw = (members["power_kw"] * members["efficiency"]).to_numpy()[batch]
            cycle_h = cycle_kwh / stored_kw + 2 * clock.step_h
            stays = appliance_sessions(draws, batch, days, cycle_kwh, cycle_h)
        else:
            stays = ev_sessions(draws, batch, days)
        yield stays.assign(start_s=elapsed_s(stays["start_h"]), end_s=elapsed_s(stays["end_h"]))


def _by_arrival(parts: list[pd.DataFrame]) -> pd.DataFrame:
    sessions = pd.concat(parts) if parts else pd.DataFrame(columns=list(_COLUMNS))
    return sessions.astype(_COLUMNS).sort_values("arrival", kind="stable", ignore_index=True)
