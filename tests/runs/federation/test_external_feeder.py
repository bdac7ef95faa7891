"""An external feeder is scored as the built-in one is, or its figures are marked as bounds."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from runs.federation.federations import run_with, tiny, with_keys, written

from federates.feeder_values import FeederValues
from federates.messages import Measurements
from feeders.power_flow import PowerFlow
from gridnudge import Run, write_report
from gridnudge.report.answer import of_run
from gridnudge.report.strategies import strategy_table
from gridnudge.runs.execute import execute
from gridnudge.runs.study import open_study
from gridnudge.scenario import resolve

# Four of the six homes are on phase 1 of a delta-wye transformer, behind a regulator.
MODEL = """
New Circuit.c bus1=source basekv=20 MVAsc3=250 MVAsc1=250
New Transformer.unit phases=3 buses=[source low] conns=[delta wye] kvs=[20 0.4] kvas=[30 30]
~ xhl=4 %loadloss=1.4 %noloadloss=0.3
New RegControl.unit transformer=unit winding=2 vreg=115 band=2 ptratio=2
New Line.cable bus1=low bus2=end r1=0.03 x1=0.01 r0=0.06 x0=0.02 c1=0 c0=0 normamps=100
New Capacitor.bank bus1=end kv=0.4 kvar=3
New CapControl.bank capacitor=bank element=Line.cable type=current ctratio=1 ON=60 OFF=30
{loads}
Set VoltageBases=[20 0.4] tolerance=1e-6 maxcontroliter=100
CalcVoltageBases
"""
LOAD = "New Load.h{} bus1=end.{} phases=1 kV=0.23 kW=1.5 pf=0.95 NumCust=1 vminpu=0.5 vmaxpu=1.5"
COIL = "feeder/transformer/transformer.unit/winding/{}/phase/{}/power"


@pytest.fixture(scope="module")
def unbalanced(tmp_path_factory):
    model = tmp_path_factory.mktemp("model") / "Master.dss"
    loads = (LOAD.format(home, phase) for home, phase in enumerate([1, 1, 1, 1, 2, 3]))
    model.write_text(MODEL.format(loads="\n".join(loads)))
    with open_study(resolve(tiny() | {"feeder": {"model": str(model)}})) as study:
        yield study


@pytest.fixture(scope="module")
def built_in(unbalanced, tmp_path_factory):
    return execute(unbalanced, "top-down", tmp_path_factory.mktemp("built-in"), in_process=True)


def with_opendss(study, out, wanted):
    script = Path(__file__).with_name("opendss_feeder.py")
    command = [sys.executable, "-I", script, "inputs/feeder", study.scenario.feeder.model, wanted]
    status, said = run_with(study, out, ("feeder",), lambda _: {"feeder": command}, "top-down")
    assert status == 0, said
    return Run(out)


def test_an_external_opendss_gives_the_built_in_overload_of_an_unbalanced_transformer(
    unbalanced, built_in, tmp_path
):
    theirs = with_opendss(unbalanced, tmp_path, ".")
    assert built_in.metrics["transformer_overload_kvah"] > 20
    for name in ("transformer_overload_kvah", "line_overload_ah", "max_loading", "max_hot_spot_c"):
        assert theirs.metrics[name] == pytest.approx(built_in.metrics[name], rel=1e-3), name
    assert not theirs.summary["network_figures_are_lower_bounds"]
    loads = (run.table("transformers") for run in (theirs, built_in))
    pd.testing.assert_frame_equal(*loads, rtol=1e-3)
    states = [np.stack(run.table("controls")["state"]) for run in (theirs, built_in)]
    assert states[0] == pytest.approx(states[1])
    assert (np.ptp(states[0], axis=0) > 0).all()  # the tap and the capacitor both moved


def test_a_transformers_total_alone_is_marked_as_a_lower_bound(unbalanced, built_in, tmp_path):
    theirs = with_opendss(unbalanced, tmp_path, r"voltage$|/line/|/transformer/[^/]*$")
    overload = "transformer_overload_kvah"
    assert theirs.metrics[overload] < 0.5 * built_in.metrics[overload]
    summary, unit = theirs.summary, theirs.elements.set_index("element").loc["transformer.unit"]
    assert summary["network_figures_are_lower_bounds"] and summary["unmeasured_limits"] == 0
    assert summary["lower_bound_limits"] == 1 and unit["lower_bound_h"] == 24
    assert np.isnan(unit["max_model_error"])  # a bound says nothing of the model's error
    assert any("worst phase" in sentence for sentence in summary["caveats"])
    assert "worst phase of 1 transformer is not measured" in of_run(summary)
    rows = {row[0]: row[1:] for row in strategy_table([summary], {}).rows}
    assert rows["Transformer overload, kVAh"][0].startswith("≥")
    assert "Transformer loads are lower bounds" in write_report(tmp_path).read_text("utf-8")


def test_the_ready_config_lists_every_topic_that_is_heard(unbalanced, tmp_path):
    with written(with_keys(unbalanced, federation={"external": ("feeder",)}), "top-down", tmp_path):
        feeder, fleet = (
            json.loads((tmp_path / "inputs" / name / "helics.json").read_text())
            for name in ("feeder", "fleet")
        )
    listed = [topic["key"] for topic in feeder["publications"]]
    assert listed == [t["key"] for t in fleet["subscriptions"] if t["key"].startswith("feeder/")]
    assert listed[:6] == [f"feeder/home/{home}/voltage" for home in range(6)]
    assert {
        COIL.format(2, 3),
        "feeder/tap/transformer.unit/winding/2",
        "feeder/capacitor/capacitor.bank/step/1",
    } <= set(listed)


@pytest.fixture(scope="module")
def solved(unbalanced):
    """The plain topics of the feeder, a solution, and the value of each topic by its key."""
    plain, flow = FeederValues(unbalanced.network), PowerFlow(unbalanced.network)
    found = flow.solve(np.full(6, 1.0), np.array([7.0, 7, 7, 0, 0, 0]))
    measured = Measurements(0, True, found.values, found.state, found.head_kw, found.loss_kw)
    numbers = plain.of_solution(measured, found.transformer_kva, flow.volts)
    return plain, found, pd.Series(numbers, [topic.key for topic in plain.topics])


def test_the_built_in_feeders_plain_values_say_all_that_it_solved(solved):
    plain, found, numbers = solved
    heard = plain.measurements(0, numbers.to_numpy())
    assert heard.values == pytest.approx(found.values) and np.isnan(heard.lower_bounds).all()
    assert heard.state == pytest.approx(found.state)
    assert heard.transformer_current_pu == pytest.approx(found.transformer_current_pu)
    assert not any(wrong.any() for wrong in plain.faults(numbers.to_numpy()).values())


def test_a_missing_phase_leaves_a_lower_bound_that_no_controller_is_shown(solved):
    plain, found, numbers = solved
    heard = plain.measurements(0, numbers.mask(numbers.index.str.contains("/winding/1/")).values)
    assert np.isnan(heard.values[-1])
    assert heard.lower_bounds[-1] == pytest.approx(3 * numbers[COIL.format(2, 1)])
    assert found.transformer_kva[0] < heard.lower_bounds[-1] < found.values[-1]


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("feeder/tap/transformer.unit/winding/2", -3, "it is not a ratio in per unit"),
        ("feeder/tap/transformer.unit/winding/2", 2, "it is not a ratio in per unit"),
        ("feeder/capacitor/capacitor.bank/step/1", 300, "it is neither 0 nor 1"),
        (COIL.format(1, 1), -1, "it is a magnitude below 0"),
        ("feeder/home/0/voltage", 230, "it is not in per unit"),
    ],
)
def test_an_impossible_value_is_named(solved, key, value, cause):
    plain, _, numbers = solved
    faults = plain.faults(numbers.mask(numbers.index == key, value).to_numpy())
    first = next(name for name, wrong in faults.items() if wrong.any())
    assert (first, list(numbers.index[faults[first]])) == (cause, [key])
