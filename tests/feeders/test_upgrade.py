import numpy as np
import pytest

from feeders.model.limits import read_limits
from feeders.power_flow import PowerFlow
from feeders.prepare import FeederSpec, prepare_feeder
from feeders.upgrade import Upgrader, source_script

MODEL = """
Clear
New Circuit.c basekv=12.47 pu=1.02
New Wiredata.w rac=0.9 gmrac=0.4 diam=1 runits=km gmrunits=cm radunits=cm normamps=100
New Linegeometry.g nconds=4 nphases=3 reduce=yes units=m cond=1 wire=w x=-1 h=9
~ cond=2 wire=w x=0 h=9 cond=3 wire=w x=1 h=9 cond=4 wire=w x=0 h=7
New Linecode.k nphases=3 r1=0.5 x1=0.3 r0=1 x0=0.9 units=kft normamps=100
New Line.drawn bus1=sourcebus bus2=a geometry=g length=2 units=mi
New Line.coded bus1=a bus2=b linecode=k length=500 units=m
New Transformer.t phases=1 windings=3 buses=[b.1 s.1.0 s.0.2] kvs=[7.2 0.12 0.12] kvas=[25 25 25]
~ normhkva=30
New Load.home phases=1 bus1=s.1.2 kv=0.24 kw=20
New Load.works bus1=b kv=12.47 kw=900
Set VoltageBases=[12.47 0.208]
CalcVoltageBases
"""


def test_a_patched_feeder_solves_as_its_upgraded_script_does(tmp_path):
    (master := tmp_path / "master.dss").write_text(MODEL)
    layout = prepare_feeder(FeederSpec(str(master)), patched := tmp_path / "patched")
    load = layout.home_nominal_kw, np.zeros(layout.homes)
    before, script = PowerFlow(patched), source_script(str(master), patched)
    upgrader = Upgrader(patched)
    assert upgrader.asset("line.drawn").length_m == pytest.approx(3218.688)
    upgrader.replace({"line.drawn": 200, "line.coded": 200, "transformer.t": 50})
    master.write_text(script + "\n".join(upgrader.commands))
    prepare_feeder(FeederSpec(str(master)), compiled := tmp_path / "compiled")
    old, ours, theirs = (f.solve(*load) for f in (before, PowerFlow(patched), PowerFlow(compiled)))
    assert ours.values == pytest.approx(theirs.values, rel=1e-3)
    assert ours.transformer_current_pu == pytest.approx(theirs.transformer_current_pu, rel=1e-3)
    assert ours.loss_kw == pytest.approx(theirs.loss_kw, rel=1e-3)
    assert ours.loss_kw / old.loss_kw == pytest.approx(0.5, abs=0.02)
    assert read_limits(patched).rating == pytest.approx(read_limits(compiled).rating)
    assert read_limits(patched).rating[-1] == 60
