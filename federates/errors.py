"""Why a federate stops, in words for the user."""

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
    if isinstance(error, OSError) and error.strerror:
        return error.strerror + (f" ({error.filename})" if error.filename else "")
    return f"{type(error).__name__}: {error}"


@contextmanager
def acting_as(federate: str) -> Iterator[None]:
    """Put a federate's name to whatever its step or a plug-in raises."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise FederateError(federate, cause_of(error)) from error
