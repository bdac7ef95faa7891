"""A study as a request that another host can open, and be sure that it is the same."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version

from gridnudge.errors import RunError
from gridnudge.runs.study import Study, open_study
from gridnudge.scenario import scenario_from_dict
from gridnudge.studies.jobs import Message


def hashes_of(study: Study) -> list[str]:
    return sorted((study.layout.input_hashes | study.inputs.input_hashes).values())


def portable(study: Study) -> Message:
    return {
        "gridnudge": version("gridnudge"),
        "scenario": study.scenario.model_dump(mode="json"),
        "input_hashes": hashes_of(study),
    }


@contextmanager
def reopened(request: Message) -> Iterator[Study]:
    if request["gridnudge"] != version("gridnudge"):
        raise RunError(
            f"the worker has gridnudge {version('gridnudge')}, not {request['gridnudge']}"
        )
    with open_study(scenario_from_dict(request["scenario"])) as study:
        if hashes_of(study) != request["input_hashes"]:
            raise RunError("the input files that the worker read are not those that were checked")
        yield study
