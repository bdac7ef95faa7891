"""The model's own taps and capacitors, against OpenDSS's controls."""

import numpy as np
import pytest

from feeders.linear import LinearNetwork
from feeders.power_flow import PowerFlow
from feeders.prepare import FeederSpec, prepare_feeder

MODEL = """
New Circuit.c basekv=12.47 bus1=s mvasc3=300 mvasc1=300
New Transformer.r buses=[s a] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.1
New RegControl.r transformer=r winding=2 vreg=121 band=2 ptratio=60 ctprim=200 delay=45 {}
New Line.l bus1=a bus2=b length=6 units=km r1=0.3 x1=0.5 r0=0.6 x0=1.4
New Capacitor.c bus1=b kv=12.47 {}
New CapControl.c capacitor=c element=line.l {}
New Load.three bus1=b kv=12.47 kw=1500 pf=0.85
New Load.one bus1=b.2 phases=1 kv=7.2 kw=300 pf=0.85
Set VoltageBases=[12.47]
CalcV
"""
LEVELS = [0.9, 0.5, 0.15, 0.3, 0.8, 1.3, 1.6, 1.1, 0.6, 0.1]


@pytest.mark.parametrize(
    "settings",
    [
        ("r=3 x=5", "kvar=600", "type=kvar on=500 off=-200"),
        (
            "bus=b.2",
            "numsteps=2 kvar=[200 200]",
            "type=current ctratio=1 ctphase=max on=95 off=50",
        ),
        (
            "ldc_z=4 ptphase=2",
            "kvar=300 conn=delta",
            "terminal=2 type=voltage ptratio=104 on=118.5 off=121",
        ),
        ("r=4 ptphase=max", "kvar=300", "type=pf on=0.9 off=-0.99 pctminkvar=80"),
    ],
)
def test_with_no_voltage_measured_the_model_foresees_each_move(settings, tmp_path):
    (tmp_path / "m.dss").write_text(MODEL.format(*settings))
    nominal_kw = prepare_feeder(FeederSpec(str(tmp_path / "m.dss")), tmp_path / "f").home_nominal_kw
    flow, model = PowerFlow(tmp_path / "f"), LinearNetwork(tmp_path / "f")
    held, states = LinearNetwork(tmp_path / "f", hold_controls=True), []
    errors, agreed = [], 0
    for level in LEVELS:
        powers = level * nominal_kw, 0 * nominal_kw
        solution = flow.solve(*powers)
        errors.append(
            [np.abs(m.predict(*powers) - solution.values)[:3].max() for m in (model, held)]
        )
        model.observe(*powers, np.full_like(solution.values, np.nan))
        agreed += np.allclose(model.state, solution.state, atol=0.0063, rtol=0)
        model.observe(*powers, np.full_like(solution.values, np.nan), solution.state)
        states.append(solution.state)
    assert (np.ptp(states, axis=0) > 0.01).all()
    assert agreed >= len(LEVELS) - 1  # a setting may lie within the model's error
    foreseen, unforeseen = np.max(errors, axis=0)
    assert foreseen < 0.013 < 0.02 < unforeseen


def test_room_is_taken_with_the_taps_that_each_column_will_have(prepared):
    model, flow = LinearNetwork(prepared("ieee13")), PowerFlow(prepared("ieee13"))
    home_kw, voltages = flow.homes.nominal_kw, np.flatnonzero(model.limits.kind == "voltage")
    up = model.room(home_kw[:, None] * [1, 0.5])[1]
    light = flow.solve(0.5 * home_kw, 0 * home_kw)
    assert (flow.network.state - light.state).max() > 0.018
    assert up[voltages, 1] == pytest.approx(1.05 - light.values[voltages], abs=0.009)
