"""A scenario with its feeder compiled and its files read, ready to be run under any strategy."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from feeders.prepare import FeederLayout
from gridnudge.errors import InputError, Problem
from gridnudge.inputs import inputs_on
from gridnudge.inputs.aligned import Inputs
from gridnudge.inputs.feeder import compile_feeder, model_files
from gridnudge.scenario import Scenario
from gridnudge.scenario.given_tables import given_files, stored_in
from gridnudge.scenario.ignored_keys import ignored_keys
from gridnudge.strategies import dso_problems

HOMES_IF_UNKNOWN = 30  # to go on checking the other files when the feeder is at fault


@dataclass(frozen=True)
class Study:
    """A checked scenario, with its inputs on the run's steps and its feeder compiled."""

    scenario: Scenario
    inputs: Inputs
    layout: FeederLayout
    network: Path  # the prepared feeder, in a temporary folder

    @property
    def warnings(self) -> list[str]:
        """Sentences on what was accepted, but is probably not what the user meant."""
        return [*ignored_keys(self.scenario), *self.layout.warnings, *self.inputs.warnings]

    @property
    def input_files(self) -> list[Path]:
        """Every model file and data file that was read, and every table that was given."""
        read = [*model_files(self.scenario, self.layout), *map(Path, self.inputs.input_hashes)]
        return [*read, *given_files(self.scenario)]

    def stored_in(self, folder: Path) -> "Study":
        """Return the study, naming the copies of its given tables that an output folder holds."""
        named = {
            name: stored_in(folder, getattr(self.inputs, name))
            for name in ("input_hashes", "notes", "warnings")
        }
        inputs = replace(self.inputs, **named)
        return replace(self, scenario=stored_in(folder, self.scenario), inputs=inputs)

    def with_scenario(self, scenario: Scenario) -> "Study":
        """Return the study of another scenario on the same feeder. Raises `InputError`."""
        inputs = inputs_on(self.layout, self.network, scenario)
        return replace(self, scenario=scenario, inputs=inputs)


@contextmanager
def open_study(
    scenario: Scenario, known_problems: Iterable[Problem] = (), metered_until: int | None = None
) -> Iterator[Study]:
    """Compile the feeder and read the files. Raises one `InputError` with all that is wrong.

    With `metered_until`, the meters need reach only that step. Such a study can be priced, but it
    cannot be run.
    """
    problems = [*known_problems, *dso_problems(scenario)]
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch:
        network = Path(scratch) / "network"
        layout = FeederLayout(scenario.feeder.homes or HOMES_IF_UNKNOWN, (), None, (), {})
        try:
            layout = compile_feeder(scenario, network)
        except InputError as error:
            problems += error.problems
        try:
            inputs = inputs_on(layout, network, scenario, metered_until)
        except InputError as error:
            problems += error.problems
        if problems:
            raise InputError(problems)
        yield Study(scenario, inputs, layout, network)
