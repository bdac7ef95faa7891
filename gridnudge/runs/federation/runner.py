"""runner.json: the processes of a federation, for `helics run` and for our own launcher alike."""

import os
import secrets
import shlex
import shutil
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path

from federates.addresses import split_address
from federates.folder import Folder
from federates.topics import role_of
from gridnudge.errors import RunError
from gridnudge.runs.federation.configs import helics_timeouts, write_config
from gridnudge.runs.federation.ports import BROKER_PORTS, reserved_ports
from gridnudge.runs.federation.roster import BROKER, SUPERVISOR, Roster
from gridnudge.runs.own_classes import for_federate
from gridnudge.runs.study import Study

Commands = dict[str, list[str]]


@contextmanager
def federated(study: Study, strategy: str, out: Path) -> Iterator[Commands]:
    """Add the HELICS files to a prepared folder, and yield each process's command.

    The federation's ports stay reserved until the block ends.
    """
    federation, roster = study.scenario.federation, Roster.of(out)
    members = len(roster.own) + len(roster.external)
    commands: Commands = {}
    with ExitStack() as held:
        if federation.broker_address is None:
            interface = socket.gethostbyname(federation.listen)
            port = held.enter_context(reserved_ports(interface, members))
            host = "127.0.0.1" if interface == "0.0.0.0" else interface
            commands[BROKER] = _broker_command(interface, port, members, federation.timeout_s)
        else:
            host, port = split_address(federation.broker_address)
        run_id = secrets.token_hex(8)
        for settings in out.glob("inputs/*/settings.json"):
            write_config(Folder(settings.parent), study, strategy, f"tcp://{host}:{port}", run_id)
        for name in roster.own:
            commands[name] = _python("federates", f"inputs/{name}", "--supervised")
            if classes := for_federate(role_of(name), study.scenario, strategy):
                Folder(out / "inputs" / name).write_json("own_classes", classes)
        # First, since on a failure `helics run` kills those before the failed one a second later.
        _write_runner(out, {SUPERVISOR: _python("gridnudge.federation", "."), **commands})
        yield commands


def _write_runner(out: Path, commands: Commands) -> None:
    entries = [
        {"name": name, "directory": ".", "host": "localhost", "exec": shlex.join(command)}
        for name, command in commands.items()
    ]
    Folder(out).write_json("runner", {"name": "gridnudge", "federates": entries})


def _python(module: str, *arguments: str) -> list[str]:
    return [sys.executable, "-P", "-m", module, *arguments]


def _broker_command(interface: str, port: int, federates: int, timeout_s: int) -> list[str]:
    return [
        broker_program(),
        f"--federates={federates}",
        f"--local_interface=tcp://{'*' if interface == '0.0.0.0' else interface}",
        f"--port={port}",
        f"--portstart={port + BROKER_PORTS}",
        *helics_timeouts(timeout_s),
    ]


def broker_program() -> str:
    """Find the broker's executable. Killing the script of that name would leave it running."""
    package = find_spec("helics")
    assert package is not None and package.origin is not None
    install = Path(os.environ.get("PYHELICS_INSTALL") or Path(package.origin).parent / "install")
    program = shutil.which("helics_broker", path=install / "bin") or shutil.which("helics_broker")
    if program is None:
        raise RunError("helics_broker was not found; reinstall helics, or use --in-process")
    return program
