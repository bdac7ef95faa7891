"""The linear model's matrices M and F (eq. 10b and 10c), as labelled tables."""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from feeders.errors import FeederError
from feeders.linear import LinearNetwork
from gridnudge.inputs.feeder import as_input_error, compile_feeder
from gridnudge.scenario import Overrides, ScenarioSource, resolve
from gridnudge.studies.validate import is_scenario


def sensitivities(
    target: ScenarioSource, *, overrides: Overrides = ()
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return how each voltage and each flow changes with one more kW of device power at each home.

    The model is the form that `feeder.linear_model` names, linearised with every home at its
    nominal demand, and with taps and capacitors held as in the feeder's own solution.

    Args:
        target: A feeder, by name or master file; or a scenario, whose feeder is taken.
        overrides: Keys to change, as {"feeder.load_scale": 0.5} or ["feeder.load_scale=0.5"].

    Returns:
        M and F, each with a row for every `element` and a column for every (`load`, `home`). M is
        in pu per kW. F is in A per kW for each phase of every line, and in kVA per kW for every
        rated transformer and for each of its coils that can be overloaded first. A flow is counted
        along the direction in which more load at all homes would move its phasor.

    Raises:
        InputError: With all that is wrong in the feeder or the scenario.

    Example:
        >>> M, F = sensitivities("ieee13")
        >>> F.loc["line.684611.3", "611"].mean().round(2).item()
        0.43
    """
    source = target if is_scenario(target) else {"feeder": {"model": str(target)}}
    scenario = resolve(source, overrides)
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch:
        folder = Path(scratch) / "network"
        layout = compile_feeder(scenario, folder, measure_unrated_lines=True)
        try:
            model = LinearNetwork(folder, scenario.feeder.linear_model, hold_controls=True)
        except FeederError as error:
            raise as_input_error(error) from None
    names = _row_names(model)
    table = pd.DataFrame(
        model.sensitivities(np.arange(len(names))),
        pd.Index(names, name="element"),
        pd.MultiIndex.from_arrays([layout.home_load, range(layout.homes)], names=["load", "home"]),
    )
    voltages = int((model.limits.kind == "voltage").sum())
    return table.iloc[:voltages], table.iloc[voltages:]


def _row_names(model: LinearNetwork) -> list[str]:
    """Name the limit rows, and then each transformer's coils, as in transformer.xfm1.coil2."""
    names, coils = model.limits.element.tolist(), Counter[str]()
    for transformer in model.limits.element[model.extra_rows]:
        coils[transformer] += 1
        names.append(f"{transformer}.coil{coils[transformer]}")
    return list(names)
