import numpy as np
import pytest

from feeders.model.limits import read_limits
from feeders.opendss.engine import new_engine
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


@pytest.mark.parametrize("hertz", [50, 60])
def test_an_upgraded_line_keeps_its_reactance_in_plain_opendss(hertz, tmp_path):
    lines = {
        "code50": "linecode=at50 length=200 units=m",
        "code60": "linecode=at60 length=200 units=m",
        "no_unit": "linecode=at60 length=0.2",
        "own": "r1=0.3 x1=0.08 r0=1.2 x0=0.3 length=0.2 units=km basefreq=55 normamps=30",
        "drawn": "geometry=g length=200 units=m",
        "opened": "linecode=at50 length=600 units=ft",
    }
    code = "nphases=3 r1=0.3 x1=0.08 r0=1.2 x0=0.3 units=km normamps=30"
    script = [f"Clear\nSet DefaultBaseFrequency={hertz}\nNew Circuit.c basekv=0.4"]
    script += [f"New Linecode.at{own} {code} basefreq={own}" for own in (50, 60)]
    script += MODEL.replace("normamps=100", "normamps=30").splitlines()[3:6]
    for name, keys in lines.items():
        script.append(f"New Line.{name} bus1=sourcebus bus2={name} {keys}")
        script.append(f"New Load.{name} bus1={name}.1 phases=1 kv=0.23 kw=10")
    script += ["Open Line.opened 1 3", "Set VoltageBases=[0.4]", "CalcVoltageBases", "Solve"]
    (master := tmp_path / "master.dss").write_text("\n".join(script))
    prepare_feeder(FeederSpec(str(master)), tmp_path / "prepared")
    upgrader = Upgrader(tmp_path / "prepared")
    upgrader.replace({f"line.{name}": 60 for name in lines})

    def ohms_and_volts(commands):
        engine = new_engine()
        engine.Text.Commands("\n".join([*script, *commands, "Close Line.opened 1 3", "Solve"]))
        for name in lines:
            engine.Circuit.SetActiveElement(f"line.{name}")
            siemens = np.array(engine.CktElement.YPrim()).view(complex).reshape(6, 6)
            engine.Circuit.SetActiveBus(name)
            yield np.linalg.inv(-siemens[:3, 3:]), engine.Bus.puVmagAngle()[0]

    pairs = zip(list(ohms_and_volts([])), list(ohms_and_volts(upgrader.commands)), strict=True)
    for (old, old_pu), (new, new_pu) in pairs:
        assert new.imag == pytest.approx(old.imag, rel=1e-5)
        own_old, own_new = (z[0, 0].real - z[0, 1:].real.mean() for z in (old, new))
        assert own_new == pytest.approx(own_old / 2, rel=1e-5)
        assert old_pu < new_pu < 1
