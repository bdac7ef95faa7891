"""Whether a process is alive, stopped, idle or computing."""

from contextlib import suppress

import psutil

from federates.parent import is_alive

BUSY_SHARE = 0.02  # of a core; HELICS's idle threads take far less


class Activity:
    """Tracks for how long a process has been suspended or idle.

    It adds up the intervals that it is given, so time in which the machine slept does not count.
    """

    def __init__(self, process: psutil.Process) -> None:
        self.process = process
        self.stopped_s = self.idle_s = 0.0
        self._cpu_s = 0.0

    @property
    def alive(self) -> bool:
        """Whether the process is still running."""
        return is_alive(self.process)

    def sample(self, interval_s: float, should_compute: bool) -> None:
        """Look at the process again. It can count as idle only while it `should_compute`."""
        with suppress(psutil.NoSuchProcess):
            stopped = self.process.status() in (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP)
            self.stopped_s = self.stopped_s + interval_s if stopped else 0.0
            self.idle_s = self.idle_s + interval_s if should_compute else 0.0
            if should_compute:
                cpu_s = self._cpu_time_s()
                if abs(cpu_s - self._cpu_s) > BUSY_SHARE * max(self.idle_s, 1):
                    self._cpu_s, self.idle_s = cpu_s, 0.0

    def _cpu_time_s(self) -> float:
        """Include the children's time, because a plug-in may run a solver as a program."""
        family = [self.process, *self.process.children(recursive=True)]
        return float(sum(sum(member.cpu_times()[:4]) for member in family))
