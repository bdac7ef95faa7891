"""A scenario with its feeder compiled and its files read, ready to be run under any strategy."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from feeders.errors import FeederError
from feeders.prepare import FeederLayout, FeederSpec, prepare_feeder
from gridnudge.errors import InputError, Problem
from gridnudge.inputs import load_inputs, read_placement
from gridnudge.inputs.aligned import Inputs
from gridnudge.runs.strategies import dso_problems
from gridnudge.scenario import Scenario

HOMES_IF_UNKNOWN = 30  # to go on checking the other files when the feeder is at fault
KEY_OF_SPEC = {
    "homes": "feeder.homes",
    "kw_per_home": "feeder.kw_per_home",
    "homes_per_load": "feeder.placement",
    "load_scale": "feeder.load_scale",
    "transformer_kva": "feeder.transformer_kva",
    "source_pu": "feeder.source_pu",
    "voltage_pu": "limits.voltage_pu",
    "line_amps": "limits.line_amps",
    "transformer_ratings_kva": "limits.transformer_kva",
}


@dataclass(frozen=True)
class Study:
    scenario: Scenario
    inputs: Inputs
    layout: FeederLayout
    network: Path  # the prepared feeder, in a temporary folder


@contextmanager
def open_study(scenario: Scenario, known_problems: Iterable[Problem] = ()) -> Iterator[Study]:
    """Check everything, and raise one `InputError` with all that is wrong."""
    problems = [*known_problems, *dso_problems(scenario)]
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch:
        network = Path(scratch) / "network"
        layout = FeederLayout(scenario.feeder.homes or HOMES_IF_UNKNOWN, (), None, (), {})
        try:
            layout = compile_feeder(scenario, network)
        except InputError as error:
            problems += error.problems
        try:
            inputs = load_inputs(scenario, layout.homes, layout.home_nominal_kw, layout.home_load)
        except InputError as error:
            problems += error.problems
        if problems:
            raise InputError(problems)
        yield Study(scenario, inputs, layout, network)


def compile_feeder(scenario: Scenario, folder: Path) -> FeederLayout:
    feeder, limits = scenario.feeder, scenario.limits
    spec = FeederSpec(
        model=feeder.model,
        homes=feeder.homes,
        kw_per_home=feeder.kw_per_home,
        homes_per_load=read_placement(scenario),
        load_scale=feeder.load_scale,
        transformer_kva=feeder.transformer_kva,
        voltage_pu=limits.voltage_pu,
        line_amps=limits.line_amps,
        transformer_ratings_kva=limits.transformer_kva,
        source_pu=feeder.source_pu,
    )
    try:
        return prepare_feeder(spec, folder)
    except FeederError as error:
        raise as_input_error(error) from None


def as_input_error(error: FeederError) -> InputError:
    """The feeder's problems, under the scenario's names for its keys."""
    problems = []
    for where, cause, fix in error.problems:
        key, dot, rest = where.partition(".")
        fix = fix.replace("transformer_ratings_kva", KEY_OF_SPEC["transformer_ratings_kva"])
        problems.append(Problem(KEY_OF_SPEC.get(key, key) + dot + rest, cause, fix))
    return InputError(problems)
