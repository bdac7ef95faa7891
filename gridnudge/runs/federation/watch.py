"""Follow a running federation to its end, or name the one at fault.

A federate that waits for others is never blamed. One at work is hung once it has used no processor
for the time-out, so that a slow step is not taken for a hang.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

import psutil

from federates import compile_notice
from federates.status import Phase, Status, read_status
from gridnudge.errors import RunError
from gridnudge.runs.federation.activity import Activity
from gridnudge.runs.federation.roster import BROKER, Roster

POLL_S = 0.1
SETTLE_S = 0.3  # for the first cause to show, when one of its effects was seen before it
ENDLESS = 10  # time-outs after which even a busy step is given up
AT_WORK = (Phase.STARTING, Phase.WORKING)


class FederationWatch:
    """Polls the status files and the processes of a running federation."""

    def __init__(
        self,
        roster: Roster,
        pids: Mapping[str, int],
        on_process: Callable[[psutil.Process], None] = lambda process: None,
    ) -> None:
        """Federates that are not in `pids` are found through their status files."""
        self._roster, self._on_process = roster, on_process
        self._activity: dict[str, Activity] = {}
        self._gone: set[str] = set()
        self._status: dict[str, Status] = {}
        self._unchanged_s = dict.fromkeys(roster.own, 0.0)
        self._stalled_s = 0.0
        for name, pid in pids.items():
            self._follow(name, pid)

    def until_done(self, on_step: Callable[[int], None]) -> None:
        """Wait until all our federates are done, or raise `RunError` naming the one at fault.

        In either case, processes may still be running afterwards.
        """
        last, shown, suspected_s = time.monotonic(), 0, 0.0
        while not all(self._phase(name) == Phase.DONE for name in self._roster.own):
            time.sleep(POLL_S)
            now = time.monotonic()
            interval_s, last = min(now - last, 10 * POLL_S), now
            self._sample(interval_s)
            if self._steps_done != shown:
                on_step(shown := self._steps_done)
            if fault := next(self._causes(), None):
                raise RunError(fault)
            if fault := next(self._effects(), None):
                suspected_s += interval_s
                if suspected_s > SETTLE_S:
                    raise RunError(fault)

    def until_all_left(self) -> None:
        """Give the broker time to disconnect external federates, such as a recorder."""
        deadline = time.monotonic() + self._roster.timeout_s
        while any(v.alive for v in self._activity.values()) and time.monotonic() < deadline:
            time.sleep(POLL_S / 5)

    @property
    def _steps_done(self) -> int:
        return self._status["dso"].steps_done if "dso" in self._status else 0

    def _phase(self, name: str) -> Phase:
        return self._status[name].phase if name in self._status else Phase.STARTING

    def _follow(self, name: str, pid: int) -> None:
        self._gone.add(name)
        with suppress(psutil.NoSuchProcess):
            self._activity[name] = Activity(psutil.Process(pid))
            self._gone.remove(name)
            self._on_process(self._activity[name].process)

    def _sample(self, interval_s: float) -> None:
        # Before the statuses, or one that finished between the two would seem to have died.
        self._gone |= {name for name, activity in self._activity.items() if not activity.alive}
        self._stalled_s += interval_s
        for name in self._roster.own:
            self._unchanged_s[name] += interval_s
            status = read_status(self._roster.folder(name))
            if status is not None and status != self._status.get(name):
                self._status[name] = status
                if status.cause == compile_notice.NOTICE:
                    compile_notice.announce()
                self._unchanged_s[name] = self._stalled_s = 0.0
                if (
                    name not in self._activity
                    and name not in self._gone
                    and status.phase < Phase.DONE
                ):
                    self._follow(name, status.pid)
            if self._phase(name) in AT_WORK:
                self._stalled_s = 0.0
        for name, activity in self._activity.items():
            dwells = self._unchanged_s.get(name, 0) > 2 * POLL_S
            activity.sample(interval_s, dwells and self._phase(name) in AT_WORK)

    def _causes(self) -> Iterator[str]:
        """Yield the faults that cannot be the effect of another fault."""
        yield from (s.cause for s in self._status.values() if s.phase == Phase.FAILED)
        timeout_s = self._roster.timeout_s
        for name in self._roster.own:
            if self._phase(name) < Phase.DONE and (fault := self._fault_of(name)):
                yield f"{name} {fault}"
        if BROKER in self._activity and self._activity[BROKER].stopped_s > timeout_s:
            yield f"the broker hung: it was suspended for {timeout_s} s (federation.timeout)"

    def _fault_of(self, name: str) -> str | None:
        timeout_s, unchanged_s = self._roster.timeout_s, self._unchanged_s[name]
        limit = f"{timeout_s} s (federation.timeout)"
        if name in self._gone:  # `helics run` kills the federates once the broker has died
            return None if BROKER in self._gone else f"was killed or crashed; see {name}.log"
        if name not in self._activity:
            is_late = unchanged_s > timeout_s
            return f"never joined: it did not start within {limit}" if is_late else None
        activity = self._activity[name]
        verdict = "never joined" if self._phase(name) < Phase.JOINING else "hung"
        patience_s = timeout_s + (self._roster.solve_s if name in ("dso", "aggregator") else 0)
        if activity.stopped_s > timeout_s:
            return f"{verdict}: it was suspended for {limit}"
        if activity.idle_s > patience_s:
            return f"{verdict}: it did nothing for {limit}"
        if self._phase(name) in AT_WORK and unchanged_s > ENDLESS * patience_s:
            return f"{verdict}: one step took over {ENDLESS} times {limit}"
        return None

    def _effects(self) -> Iterator[str]:
        """Yield the faults of the broker or an external federate, which may only be effects."""
        roster = self._roster
        for phase in (Phase.ABANDONED, Phase.CUT_OFF):
            yield from (status.cause for status in self._status.values() if status.phase == phase)
        if BROKER in self._gone:
            yield "the broker was killed, crashed or could not listen; see broker.log"
        for name in self._gone.intersection(roster.external):
            if self._steps_done < roster.steps - 1:
                yield f"the external {name} ended before the last step; see {name}.log"
        if self._stalled_s > roster.timeout_s:
            yield f"{self._awaited()} within {roster.timeout_s} s (federation.timeout)"

    def _awaited(self) -> str:
        roster, phases = self._roster, {self._phase(name) for name in self._roster.own}
        broker = "the broker" + (f" at {roster.broker_address}" if roster.broker_address else "")
        if Phase.CONNECTING in phases:
            return f"{broker} did not answer"
        outsider = f"the external {' or '.join(roster.external)}"
        if not roster.external:
            outsider = f"{broker}, or a federate that is not gridnudge's,"
        return (
            f"{outsider} {'never joined' if Phase.JOINING in phases else 'did not take its turn'}"
        )
