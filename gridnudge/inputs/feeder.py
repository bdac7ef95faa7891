"""The scenario's feeder, compiled into a folder."""

import csv
import math
import tempfile
from pathlib import Path

from feeders.errors import FeederError
from feeders.prepare import FeederLayout, FeederSpec, prepare_feeder
from feeders.spec import GENERATED
from gridnudge.errors import InputError, Problem, RunError
from gridnudge.inputs.placing import read_placement
from gridnudge.inputs.timeline import make_clock
from gridnudge.processes import Terminated, raising_on_termination
from gridnudge.scenario import Scenario

KEY_OF_SPEC = {
    "homes": "feeder.homes",
    "kw_per_home": "feeder.kw_per_home",
    "homes_per_load": "feeder.placement",
    "load_scale": "feeder.load_scale",
    "transformer_kva": "feeder.transformer_kva",
    "source_pu": "feeder.source_pu",
    "exclude_loads": "feeder.exclude_loads",
    "rating": "limits.rating",
    "season": "limits.season",
    "transformer_loading": "limits.transformer_loading",
    "line_loading": "limits.line_loading",
    "voltage_pu": "limits.voltage_pu",
    "line_amps": "limits.line_amps",
    "transformer_ratings_kva": "limits.transformer_kva",
}


def compile_feeder(
    scenario: Scenario, folder: Path, measure_unrated_lines: bool = False
) -> FeederLayout:
    """Prepare the scenario's feeder in `folder`, and return its layout.

    The model's shapes are stored beside `folder`, so that copying it cannot hand them to the DSO.
    """
    feeder, limits, clock = scenario.feeder, scenario.limits, make_clock(scenario.time)
    first_hour = 24 * (clock.start.day_of_year - 1) + clock.start.hour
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
        exclude_loads=feeder.exclude_loads,
        only_exceptions=feeder.placement_lists == "exceptions",
        rating=limits.rating,
        season=limits.season,
        hours_of_year=(first_hour, first_hour + math.ceil(clock.steps * clock.step_h)),
        transformer_loading=limits.transformer_loading,
        line_loading=limits.line_loading,
        measure_unrated_lines=measure_unrated_lines,
    )
    try:
        with raising_on_termination():
            return prepare_feeder(spec, folder, folder.with_name(f"{folder.name}-shapes"))
    except Terminated as error:
        raise RunError(f"{error} while the feeder was compiled") from error
    except FeederError as error:
        raise as_input_error(error) from None


def write_placement(scenario: Scenario, out: Path) -> int:
    """Write the homes at each load as a new placement table, and return their number."""
    if scenario.feeder.model in GENERATED:
        cause = f"{scenario.feeder.model} is generated, with one home a load"
        raise InputError([Problem("feeder.model", cause, "set feeder.homes instead")])
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch:
        layout = compile_feeder(scenario, Path(scratch) / "network")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("x", encoding="utf-8", newline="") as file:
            # With its class before it, a spreadsheet takes no name for a number or a formula.
            rows = [(f"load.{name}", homes) for name, homes in layout.load_homes.items()]
            csv.writer(file).writerows([("load", "homes"), *rows])
    except OSError as error:
        cause = f"it cannot be written ({error.strerror})"
        raise InputError([Problem(str(out), cause, "name a new file")]) from None
    return layout.homes


def model_files(scenario: Scenario, layout: FeederLayout) -> list[Path]:
    """Return the user's master file and all that it includes, or none for a built-in feeder."""
    master = Path(scenario.feeder.model)
    return [master.parent / name for name in layout.input_hashes] if master.is_absolute() else []


def as_input_error(error: FeederError) -> InputError:
    """Return a feeder's problems as an `InputError`, with the scenario's names for its keys."""
    problems = []
    for where, cause, fix in error.problems:
        key, dot, rest = where.partition(".")
        fix = fix.replace("transformer_ratings_kva", KEY_OF_SPEC["transformer_ratings_kva"])
        problems.append(Problem(KEY_OF_SPEC.get(key, key) + dot + rest, cause, fix))
    return InputError(problems)
