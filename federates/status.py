"""What a federate is doing, in a small file that is read even when the federate cannot answer."""

import os
import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

_LAYOUT = struct.Struct("<BBqq1000s")
_VERSION = 1


class Phase(IntEnum):
    """The stage that a federate has reached. Those from `DONE` on are final."""

    STARTING = 0
    CONNECTING = 1  # to the broker
    JOINING = 2  # waiting for the others to connect
    WORKING = 3
    WAITING = 4
    DONE = 5
    FAILED = 6
    ABANDONED = 7  # by another federate, which its cause names
    CUT_OFF = 8


@dataclass(frozen=True)
class Status:
    """The content of a status file. `cause` says why the federate failed, or why it is slow."""

    phase: Phase
    pid: int
    steps_done: int
    cause: str


class StatusFile:
    """A federate's status file. Creating it claims the folder for one run.

    The file never grows, so it stays usable on a full disk. Raises `FileExistsError` if the folder
    has been used.
    """

    def __init__(self, folder: Path) -> None:
        self._file = (folder / "status").open("xb", buffering=0)
        self.steps_done = 0
        self.tell(Phase.STARTING)

    def tell(self, phase: Phase, cause: str = "") -> None:
        """Overwrite the file with a phase, and a checksum by which a torn write is noticed."""
        self.phase = phase
        text = cause.encode(errors="replace")
        record = _LAYOUT.pack(_VERSION, phase, os.getpid(), self.steps_done, text)
        self._file.seek(0)
        self._file.write(record + zlib.crc32(record).to_bytes(4, "little"))


def read_status(folder: Path) -> Status | None:
    """Read a federate's status. Return None if it has not started, or is being written just now."""
    try:
        content = (folder / "status").read_bytes()
    except FileNotFoundError:
        return None
    record, check = content[: _LAYOUT.size], content[_LAYOUT.size :]
    if zlib.crc32(record).to_bytes(4, "little") != check or record[0] != _VERSION:
        return None
    _, phase, pid, steps_done, cause = _LAYOUT.unpack(record)
    return Status(Phase(phase), pid, steps_done, cause.rstrip(b"\0").decode(errors="ignore"))
