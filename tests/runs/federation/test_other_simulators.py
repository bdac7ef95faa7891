"""GridLAB-D as the feeder and OCHRE as the homes, each from an environment of its own."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from runs.federation.federations import run_with

from gridnudge import Run
from gridnudge.runs.execute import execute
from gridnudge.runs.study import open_study
from gridnudge.scenario import resolve

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_gridlabd_gives_the_voltages_and_the_overload_that_opendss_gives(gridlabd_python, tmp_path):
    short = {"time.start": "2021-01-04T12:00", "time.duration": "1d", "time.drain": "0h"}
    script, model = EXAMPLES / "gridlabd_feeder.py", EXAMPLES / "street.glm"
    command = {"feeder": [gridlabd_python, "-I", script, "inputs/feeder", model]}
    with open_study(resolve("street-ev", short | {"time.step": "1h"})) as study:
        ours = execute(study, "top-down", tmp_path / "opendss", in_process=True)
        status, said = run_with(study, tmp_path / "gld", ("feeder",), lambda _: command, "top-down")
    assert status == 0, said
    theirs = Run(tmp_path / "gld")
    assert not theirs.summary["network_figures_are_lower_bounds"]
    assert ours.metrics["min_voltage_pu"] < 0.98 and ours.metrics["max_loading"] > 1.2
    is_voltage = ours.elements["kind"] == "voltage"
    for column in ("lowest", "highest"):
        one, other = (run.elements[column].to_numpy() for run in (theirs, ours))
        assert one[is_voltage] == pytest.approx(other[is_voltage], abs=5e-4)
        assert one[~is_voltage] == pytest.approx(other[~is_voltage], rel=0.005, abs=0.5)
    overload = "transformer_overload_kvah"
    assert theirs.metrics[overload] == pytest.approx(ours.metrics[overload], rel=0.03)


def test_ochres_homes_heat_ahead_of_a_dear_hour_and_coast_through_it(ochre_python, tmp_path):
    hours = pd.date_range("2021-01-04", periods=72, freq="h")
    prices = pd.Series(np.where(hours.hour == 5, 300.0, 30.0), hours, name="USD/MWh")
    keys = {"feeder.homes": 2, "time.duration": "7h", "dso.history": "0d", "prices.actual": prices}
    command = {"fleet": [ochre_python, "-I", EXAMPLES / "ochre_fleet.py", "inputs/fleet"]}
    with open_study(resolve(EXAMPLES / "ochre.toml", keys)) as study:
        status, said = run_with(study, tmp_path, ("fleet",), lambda _: command, "top-down")
    assert status == 0, said
    steps = Run(tmp_path).steps
    heating_kw = steps.groupby(steps["time"].dt.hour)["flexible_kw"].mean()
    assert heating_kw[1:5].mean() > 1.1 * heating_kw[0] and heating_kw[5] < 0.6 * heating_kw[0]
    assert steps["base_kw"].between(0.1, 20).all() and steps["base_kw"].nunique() > 10
