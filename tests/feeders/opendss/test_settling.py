"""Controls that hunt in OpenDSS's static mode."""

import numpy as np
import pytest

import gridnudge
from feeders.power_flow import PowerFlow
from feeders.prepare import FeederSpec, prepare_feeder

# At the model's load, the capacitor lifts the voltage from below its band to above it.
MODEL = """
New Circuit.c basekv=12.47 bus1=a mvasc3=1e5 mvasc1=1e5
New Line.l bus1=a bus2=b length=10 units=km r1=0.3 x1=0.6 r0=0.6 x0=1.8 c1=0 c0=0
New Capacitor.c bus1=b kv=12.47 kvar=1800
New CapControl.c capacitor=c element=line.l terminal=2 type=voltage ptratio=60 on=116 off=119
New Transformer.r buses=[b c] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.01
New RegControl.r transformer=r winding=2 vreg=122 band=2 ptratio=60 delay=60
New Load.l bus1=c kv=12.47 kw=1200 pf=0.85 vminpu=0.7
Set VoltageBases=[12.47]
CalcV
"""


@pytest.fixture
def master(tmp_path):
    (tmp_path / "m.dss").write_text(MODEL)
    return str(tmp_path / "m.dss")


def test_a_step_that_hunts_is_marked_and_every_control_acts_after_it(master, tmp_path):
    layout = prepare_feeder(FeederSpec(master), tmp_path / "out")
    assert "never settles" in layout.warnings[0]
    flow, none = PowerFlow(tmp_path / "out"), np.zeros(layout.homes)
    for level, settled, closed in [(0.2, 1, 0), (1, 0, 0), (2, 1, 1), (1, 0, 0), (0.2, 1, 0)]:
        solution = flow.solve(level * layout.home_nominal_kw, none)
        assert (solution.settled, solution.state[1]) == (settled, closed)
        assert 120 * solution.values[0] == pytest.approx(122, abs=1.05)


def test_a_run_reports_the_steps_that_end_unsettled(master, tmp_path):
    time = {"start": "2021-01-04T14:00", "duration": "6h", "drain": "0h", "step": "1h"}
    scenario = {"time": time, "feeder": {"model": master}}
    gridnudge.run(scenario, "no-devices", out=tmp_path / "run", in_process=True)
    summary = gridnudge.Run(tmp_path / "run").summary
    assert 0 < summary["unsettled_steps"] == len(summary["unsettled_times"]) < 6
    assert "2021-01-04T18:00:00+00:00" in summary["unsettled_times"]
    assert any("still hunting" in caveat for caveat in summary["caveats"])
