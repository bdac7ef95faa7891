"""`validate` and `sensitivities`, against AC power flow."""

import json

import numpy as np
import pandas as pd
import pytest

import gridnudge
from feeders.builtin.catalogue import find_master
from feeders.opendss.engine import new_engine
from gridnudge.report.validation_page import headline

pytestmark = pytest.mark.filterwarnings("ignore::gridnudge.InputWarning")

# All cars start together, which takes the regulators through a large swing.
HERD = {
    "time": {"start": "2021-01-04T16:00:00", "duration": "12h", "drain": "0d", "step": "1h"},
    "feeder": {"model": "ieee13"},
    "fleet": [{"kind": "ev", "power_kw": 11.0}],
    "dso": {"history": "1d"},
}


@pytest.fixture(scope="module")
def validated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("validated")
    table = gridnudge.validate(HERD, out=folder).set_index("model")
    return table, pd.read_parquet(folder / "errors.parquet"), folder


def test_the_stored_errors_give_the_tables_figures(validated):
    table, errors, _ = validated
    worst = (errors["predicted"] - errors["actual"]).abs()
    worst = worst.groupby([errors["model"], errors["kind"], errors["unit"]]).max()
    assert len(worst) == 9
    for (model, kind, unit), error in worst.items():
        assert error == pytest.approx(table.loc[model, f"max_{kind}_error_{unit.lower()}"])
    assert errors["step"].nunique() == table.loc["tangent", "steps"] == 11


def test_an_unrated_line_is_validated_in_amperes(validated):
    by_element = validated[1].query("model == 'tangent'").set_index(["element", "step"])
    switch, cable = by_element.loc["line.671692.2"], by_element.loc["line.692675.2"]
    assert switch["rating"].isna().all() and (cable["rating"] == 260).all()
    # No load is on this phase between the two.
    assert switch["actual"].to_numpy() == pytest.approx(cable["actual"].to_numpy(), abs=0.01)
    assert switch["predicted"].to_numpy() == pytest.approx(cable["predicted"].to_numpy(), abs=0.05)


def test_the_headline_and_a_run_give_the_error_of_the_model_that_plans_use(validated, tmp_path):
    planned, folder = validated[0].loc["tangent"], validated[2]
    assert planned["refined_max_line_error_a"] < 0.75 * planned["max_line_error_a"]
    said = headline(json.loads((folder / "validation.json").read_text()))
    assert f"{planned['max_voltage_error_pu']:.4f} pu" in said
    assert f"{planned['max_line_error_a']:.1f} A" in said
    run = gridnudge.run(HERD, "top-down", out=tmp_path, in_process=True)
    assert run["max_voltage_error_pu"].item() == pytest.approx(
        planned["max_voltage_error_pu"], rel=0.05
    )


def test_the_headline_follows_the_form_that_is_chosen(tmp_path):
    table = gridnudge.validate("street", out=tmp_path, overrides={"feeder.linear_model": "no-load"})
    worst_pu = table.groupby("model")["max_voltage_error_pu"].max()["no-load"]
    said = headline(json.loads((tmp_path / "validation.json").read_text()))
    assert f"(no-load) is out by at most {worst_pu:.4f} pu" in said


def _solved_with(added_kw):
    """Bus 611's voltage and the current to it in plain OpenDSS, with taps held."""
    engine = new_engine()
    engine.Text.Command(f'Redirect "{find_master("ieee13")}"')
    engine.Text.Command(f"New Load.car bus1=611.3 phases=1 kv=2.4018 kw={added_kw} kvar=0")
    engine.Text.Commands("BatchEdit Load..* model=1\nSet controlmode=off tolerance=1e-9\nSolve")
    engine.Circuit.SetActiveElement("line.684611")
    amps = complex(*engine.CktElement.Currents()[:2])
    return dict(zip(engine.Circuit.AllNodeNames(), engine.Circuit.AllBusMagPu(), strict=True)), amps


def test_m_and_f_are_the_changes_that_opendss_gives():
    voltage, flow = gridnudge.sensitivities("ieee13")
    (low_pu, low_amps), (high_pu, high_amps) = _solved_with(-5), _solved_with(5)
    for node in ("611.3", "675.1", "675.2"):
        expected = (high_pu[node] - low_pu[node]) / 10
        assert voltage.loc[node, "611"].to_numpy() == pytest.approx(expected, rel=0.02)
    expected = abs(high_amps - low_amps) / 10
    assert flow.loc["line.684611.3", "611"].to_numpy() == pytest.approx(expected, rel=0.02)
    assert np.abs(flow.loc["line.684611.3", "634a"]).max() < 0.02 * expected
    assert flow.index.is_unique and {"line.671692.1", "transformer.xfm1.coil1"} < set(flow.index)
