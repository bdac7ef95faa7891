"""Gives the chargers in a group's files to its devices: by account, or else in turn."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from datetime import timedelta
from itertools import count, takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from gridnudge.inputs.timeline import Replay
from gridnudge.phrases import counted, listing
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.sources.accounts import account_key
from gridnudge.readers.sources.sessions import read_sessions
from gridnudge.readers.time.stamps import DAY_S
from gridnudge.readers.time.zones import shown
from gridnudge.scenario.fleet import SessionGroup

RECENT_S = 7 * DAY_S
JOINED = "at the account of the same name"

_already_read: ContextVar[dict[object, tuple[pd.DataFrame, Findings]]] = ContextVar("already_read")


@contextmanager
def reading_sessions_once() -> Iterator[None]:
    """Read each session file only once within this context, for studies that reuse the files."""
    token = _already_read.set({})
    try:
        yield
    finally:
        _already_read.reset(token)


def read_chargers(group: SessionGroup, played: Replay) -> pd.DataFrame:
    """Return the sessions in a group's files, with chargers numbered by file and then by name.

    `name` is the charger's name in its file, or else that of the file.
    """
    known, source = _already_read.get({}), played.source
    options = group.model_dump_json(exclude={"count", "share", "placement"})
    key = options, source.section, source.zone, played.origin, repr(played.clock)
    if key not in known:
        own = replace(source, findings=Findings())
        known[key] = _read_chargers(group, replace(played, source=own)), own.findings
    recorded, findings = known[key]
    source.findings.take(findings)
    return recorded


def _read_chargers(group: SessionGroup, played: Replay) -> pd.DataFrame:
    source = played.source

    def read(path: Path) -> pd.DataFrame:
        sessions = read_sessions(path, source, group)
        return sessions.assign(name=sessions["charger"].mask(sessions["charger"] == "", path.stem))

    files = source.read_each("sessions", group.sessions or (), read)
    one_a_file = all(file["charger"].nunique() == 1 for file in files)
    for index, file in enumerate(files):
        nameless = (file["charger"] == "") | one_a_file
        file["charger"] = file["charger"].mask(nameless, f" {index:09d}")
    recorded = pd.concat(files, ignore_index=True)
    recorded["charger"] = pd.factorize(recorded["charger"], sort=True)[0]
    source.findings.note(
        f"{source.section}: {counted(len(recorded), 'session')} at "
        f"{counted(recorded['charger'].nunique(), 'charger')} in {counted(len(files), 'file')}, "
        f"{recorded['energy_kwh'].sum():,.1f} kWh, {_span(recorded, played)} "
        f"({group.timezone or source.zone} where the file gives no zone)"
    )
    distinct = recorded.drop_duplicates()
    source.findings.repaired("sessions given twice, dropped", len(recorded) - len(distinct))
    _check_reach(distinct, played)
    return distinct.sort_values(["charger", "start_s", "end_s"], ignore_index=True)


def join_chargers(
    recorded: pd.DataFrame, played: Replay, account: pd.Series, members: pd.Index, history_s: int
) -> pd.DataFrame | None:
    """Give each device the sessions of the charger that is named after its home's account.

    Args:
        recorded: From `read_chargers`.
        played: How the files line up with the run.
        account: The account of every device of this kind, by device number.
        members: The devices of this group.
        history_s: How far back sessions are needed.

    Returns:
        The stays, as from `deal_chargers`. None if the files do not name accounts, which is when
        fewer than half of the chargers, and fewer than half of the devices, find a match.
    """
    findings, section = played.source.findings, played.source.section
    names = {account_key(name): name for name in recorded["name"].unique()}
    keys = account.map(account_key)
    first_of_home = keys.drop_duplicates()
    joined = first_of_home[first_of_home.isin(names)]
    if 2 * len(joined) < min(len(names), len(first_of_home)):
        if len(joined):
            findings.warn(
                f"{section}: too few chargers are named after accounts (only "
                f"{listing(account[joined.index])}), so all go to the devices in turn."
            )
        return None
    own = joined[joined.index.isin(members)]
    findings.note(f"{section}: {counted(len(own), 'charger')} {JOINED}")
    if strays := sorted(names[key] for key in names.keys() - set(joined)):
        findings.warn(
            f"{section}: these chargers match no account that has such a device, and are left "
            f"out: {listing(strays)}."
        )
    if len(idle := members.difference(own.index)):
        findings.warn(
            f"{section}: no charger is named for the devices of these accounts, so they have no "
            f"sessions: {listing(account[idle])}."
        )
    device_of_key = dict(zip(own, own.index - members[0], strict=True))
    device = recorded["name"].map(account_key).map(device_of_key)
    stays = _within_reach(recorded.assign(device=device).dropna(subset="device"), played, history_s)
    stays = stays.astype({"device": np.int64})
    return stays.sort_values(["device", "start_s", "end_s"], ignore_index=True)


def _within_reach(
    recorded: pd.DataFrame, played: Replay, history_s: int, origin_s: float | None = None
) -> pd.DataFrame:
    """Return the sessions of the run and its history, in seconds from `origin_s` or the start."""
    origin_s = played.origin_s if origin_s is None else origin_s
    moved = recorded.drop(columns="name").assign(
        start_s=recorded["start_s"] - origin_s, end_s=recorded["end_s"] - origin_s
    )
    run_s = played.clock.steps * played.clock.step_s
    return moved[(moved["end_s"] >= -history_s) & (moved["start_s"] < run_s)]


def deal_chargers(
    recorded: pd.DataFrame, played: Replay, devices: int, already_dealt: int, history_s: int
) -> pd.DataFrame:
    """Deal the recorded chargers to devices, and return their stays in seconds from the start.

    If there are more devices than chargers, each further round plays another week of the files.
    """
    chargers = recorded["charger"].nunique()
    turn = already_dealt + np.arange(devices)
    origins_s = _week_origins_s(recorded, played)
    week = turn // chargers % len(origins_s)
    _note_dealing(played, chargers, already_dealt + devices, len(origins_s))
    stays = []
    for index in np.unique(np.r_[0, week]):
        near = _within_reach(recorded, played, history_s, origins_s[index])
        takers = np.flatnonzero(week == index)
        stays.append(
            pd.DataFrame({"device": takers, "charger": turn[takers] % chargers}).merge(near)
        )
    return pd.concat(stays).sort_values(["device", "start_s", "end_s"], ignore_index=True)


def _span(recorded: pd.DataFrame, played: Replay) -> str:
    times = (recorded["start_s"].min(), recorded["end_s"].max())
    return " to ".join(shown(time, played.source.zone) for time in times)


def _arrivals_s(played: Replay) -> int:
    return played.clock.arrival_steps * played.clock.step_s


def _check_reach(recorded: pd.DataFrame, played: Replay) -> None:
    source, start_s = played.source, recorded["start_s"] - played.origin_s
    if played.clock.metered_until is not None:
        if not start_s.between(-RECENT_S, 0, inclusive="left").any():
            cause = "no session begins in the week before the day; the files run from "
            fix = "add the latest sessions, or price another day"
            raise refusal(f"{source.section}.sessions", cause + _span(recorded, played), fix)
        return
    if not start_s.between(0, _arrivals_s(played), inclusive="left").any():
        raise refusal(
            f"{source.section}.sessions",
            f"no session begins in the run, from {shown(played.origin_s, source.zone)}; "
            f"the files run from {_span(recorded, played)}",
            f"set {source.section}.data_start to the moment in them that plays at the start",
        )
    days = max(0, start_s.min()) // DAY_S + max(0, _arrivals_s(played) - start_s.max()) // DAY_S
    source.findings.repaired("days of the run beyond the session files, with no arrivals", days)


def _week_origins_s(recorded: pd.DataFrame, played: Replay) -> list[float]:
    """Return the origin and its shifts by whole weeks at which the files cover the run.

    The nearest comes first.
    """
    first_s = min(recorded["start_s"].min() - DAY_S / 2, played.origin_s)
    last_s = max(recorded["start_s"].max() + DAY_S / 2 - _arrivals_s(played), played.origin_s)
    origin = played.origin.astimezone(played.source.zone)
    origins_s = [played.origin_s]
    for direction in (1, -1):
        moved = ((origin + timedelta(weeks=n)).timestamp() for n in count(direction, direction))
        origins_s += takewhile(lambda time: first_s <= time <= last_s, moved)
    return sorted(origins_s, key=lambda time: abs(time - played.origin_s))


def _note_dealing(played: Replay, chargers: int, devices: int, weeks: int) -> None:
    findings, section = played.source.findings, played.source.section
    if devices < chargers:
        findings.note(f"{section}: only the first {devices:,} of {chargers:,} chargers are used")
    elif devices > chargers:
        findings.note(
            f"{section}: {devices:,} devices share {counted(chargers, 'charger')}, which are "
            f"reused shifted by whole weeks; the files allow {counted(weeks - 1, 'shift')}"
        )
    copies = max(0, devices - chargers * weeks)
    findings.repaired("devices that copy another's sessions, for want of data", copies)
