"""Start the process that compiles a feeder by a fork, and not from nothing.

The tests compile hundreds of small feeders, and a new interpreter spends several times as long on
its imports as on such a model. Here one server does the imports once, and forks for each feeder.
The child runs the product's own command, so each model still has a process and a folder to itself.
Commands and studies that the tests start as processes compile in the ordinary way.
"""

import json
import os
import subprocess
import sys
import threading
import traceback
from pathlib import Path
from tempfile import TemporaryDirectory


class WarmCompiler:
    """Stands for the `subprocess` module in `feeders.prepare`."""

    TimeoutExpired = subprocess.TimeoutExpired

    def __init__(self):
        self._lock, self._server = threading.Lock(), None

    def run(self, command, *, input, cwd, **_):
        with self._lock, TemporaryDirectory() as streams:
            if self._server is None:
                pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
                self._server = subprocess.Popen([sys.executable, "-P", __file__], **pipes)
            Path(streams, "in").write_bytes(input)
            request = [command[-1], str(cwd), streams, dict(os.environ)]
            print(json.dumps(request), file=self._server.stdin, flush=True)
            status = int(self._server.stdout.readline())
            printed = Path(streams, "out").read_bytes()
        return subprocess.CompletedProcess(command, status, b"", printed)

    def close(self):
        if self._server is not None:
            self._server.communicate()


def run_in_child(code, folder, streams, environment):
    """Do what `python -c code` does, and never return."""
    try:
        os.dup2(os.open(Path(streams, "in"), os.O_RDONLY), 0)
        printed = os.open(Path(streams, "out"), os.O_WRONLY | os.O_CREAT)
        os.dup2(printed, 1)
        os.dup2(printed, 2)
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        exec(code, {})
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def serve():
    sys.modules["pandas"] = None  # as the product's command does
    import feeders.build  # noqa: F401

    for line in sys.stdin:
        if (child := os.fork()) == 0:
            run_in_child(*json.loads(line))
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)


if __name__ == "__main__":
    serve()
