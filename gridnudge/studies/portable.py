"""Sends a study to another host, which checks that it has read the same inputs."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version

from gridnudge.errors import RunError
from gridnudge.runs.study import Study, open_study
from gridnudge.scenario import scenario_from_dict
from gridnudge.studies.jobs import Message


def hashes_of(study: Study) -> list[str]:
    """Return the sorted SHA-256 hashes of the study's input files."""
    return sorted((study.layout.input_hashes | study.inputs.input_hashes).values())


def portable(study: Study) -> Message:
    """Return the request from which another host can open the same study."""
    return {
        "gridnudge": version("gridnudge"),
        "scenario": study.scenario.model_dump(mode="json"),
        "input_hashes": hashes_of(study),
    }


@contextmanager
def reopened(request: Message) -> Iterator[Study]:
    """Open a study from its request. Raises `RunError` if the version or the files differ."""
    if request["gridnudge"] != version("gridnudge"):
        raise RunError(
            f"the worker has gridnudge {version('gridnudge')}, not {request['gridnudge']}"
        )
    with open_study(scenario_from_dict(request["scenario"])) as study:
        if hashes_of(study) != request["input_hashes"]:
            raise RunError("the input files that the worker read are not those that were checked")
        yield study
