"""The errors that stop a federate, worded for the user."""

from collections.abc import Iterator
from contextlib import contextmanager


class FederateError(RuntimeError):
    """A federate's own work failed."""

    def __init__(self, federate: str, cause: str) -> None:
        super().__init__(f"{federate} failed: {cause}")
        self.federate = federate


class PeerError(RuntimeError):
    """Another federate did not do its part."""


class CutOffError(PeerError):
    """HELICS reports that the federation is gone."""


def cause_of(error: BaseException) -> str:
    """Describe an exception in one line, without a traceback."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror + (f" ({error.filename})" if error.filename else "")
    return f"{type(error).__name__}: {error}"


@contextmanager
def acting_as(federate: str) -> Iterator[None]:
    """Raise any exception of a step or a plug-in as a `FederateError` that names the federate."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise FederateError(federate, cause_of(error)) from error
