"""One federate as a process, from its folder to its exit status."""

import logging
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from federates import compile_notice
from federates.addresses import split_address
from federates.errors import CutOffError, FederateError, PeerError, cause_of
from federates.folder import Folder
from federates.parent import starting_process, wait_for_end
from federates.process_exit import exit_now, say
from federates.status import Phase, StatusFile
from federates.threads import one_blas_thread
from federates.topics import OFFSET, role_of

JOIN_GRACE_S = 10
LEAVE_S = 10


def serve(
    path: Path, broker: str | None = None, listen: str | None = None, supervised: bool = False
) -> NoReturn:
    """Run the federate of a folder, and end the process.

    The exit status is 0 when it is done, 1 on a failure, and 2 if the folder or an address cannot
    be used. A `supervised` federate ends with its parent, and leaves time-outs to it.
    """
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's handler would wait for HELICS
    folder = Folder(path.absolute())
    status = _claim(folder, broker)
    compile_notice.LOG.addHandler(_NoticeInStatus(status))
    watch = _follow_parent if supervised else _give_up_joining
    threading.Thread(target=watch, args=(folder, status), daemon=True).start()
    exit_now(_simulate(folder, status, broker, listen))


class _NoticeInStatus(logging.Handler):
    """Prints a notice to the federate's log, and puts it in its status for the command to show."""

    def __init__(self, status: StatusFile) -> None:
        super().__init__()
        self._status = status

    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())
        self._status.tell(self._status.phase, record.getMessage())


def _claim(folder: Folder, broker: str | None) -> StatusFile:
    try:
        split_address(broker or folder.read_json("helics")["broker_address"])
        if folder.settings.federate in folder.settings.external:
            raise ValueError("federation.external gives this role to a federate of your own")
        if role_of(folder.settings.federate) not in OFFSET:
            raise ValueError("it names no federate of gridnudge")
        return StatusFile(folder.path)
    except FileExistsError:
        cause = "it has been run already; prepare it again with `gridnudge federation`"
    except (FileNotFoundError, NotADirectoryError, KeyError):
        cause = "it is not a federate's folder; name one in the inputs/ of `gridnudge federation`"
    except (OSError, ValueError) as error:
        cause = str(error)
    say(f"{folder.path}: {cause}")
    sys.exit(2)


def _simulate(folder: Folder, status: StatusFile, broker: str | None, listen: str | None) -> int:
    name, link, failure = folder.settings.federate, None, None
    try:
        if name in ("feeder", folder.settings.recorder):
            import_module("pyarrow")  # it can crash on Linux if HELICS 3.6 is loaded first
        if folder.has("own_classes"):  # before HELICS too, since they may import pandas
            import_module("federates.kinds").take_classes(folder.read_json("own_classes"))
        from federates.link import Link

        link = Link(folder, status, broker, listen)
        link.join()
        if name == "feeder":  # opendssdirect.py imports pandas if it can, and needs none of it here
            sys.modules.setdefault("pandas", None)  # type: ignore[arg-type]
        adapter = import_module(f"federates.adapters.{role_of(name)}")
        with one_blas_thread():
            adapter.run(folder, link)
        status.tell(Phase.DONE)
    except PeerError as error:
        failure = f"{name} stopped: {error}"
        status.tell(Phase.CUT_OFF if isinstance(error, CutOffError) else Phase.ABANDONED, failure)
    except (Exception, SystemExit) as error:
        failure = str(FederateError(name, cause_of(error)))
        status.tell(Phase.FAILED, failure)
        keep_traceback(folder.path, error)
    if failure:
        say(failure)
    if link is not None:
        # A dead broker never answers.
        threading.Timer(LEAVE_S, exit_now, [int(bool(failure))]).start()
        link.leave(failure)
    return int(bool(failure))


def keep_traceback(folder: Path, error: BaseException) -> None:
    """Write an exception's traceback to traceback.txt in the folder, if the disk allows."""
    with suppress(OSError):
        text = "".join(traceback.format_exception(error))
        (folder / "traceback.txt").write_text(text, encoding="utf-8")


def _follow_parent(folder: Folder, status: StatusFile) -> None:
    wait_for_end(starting_process())
    cause = f"{folder.settings.federate} stopped: the program that started it has ended"
    exit_now(1, cause)


def _give_up_joining(folder: Folder, status: StatusFile) -> None:
    """HELICS notices a federate that is lost, but waits for ever for one that never comes."""
    timeout_s = folder.settings.timeout_s
    time.sleep(timeout_s + JOIN_GRACE_S)
    if status.phase in (Phase.CONNECTING, Phase.JOINING):
        missing = "no broker answered" if status.phase == Phase.CONNECTING else "not all joined"
        cause = f"{folder.settings.federate} stopped: {missing} within {timeout_s} s"
        status.tell(Phase.CUT_OFF, cause)
        exit_now(1, cause)
