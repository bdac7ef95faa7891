import pytest

from feeders.opendss.engine import new_engine
from feeders.opendss.script import Script
from feeders.opendss.vocabulary import Vocabulary

HEAD = (
    "New Circuit.c\nNew Line.l bus1=sourcebus bus2=b\nNew EnergyMeter.m Line.l\nNew Load.h bus1=b\n"
)


@pytest.mark.parametrize(
    "line",
    [
        "Edit EnergyMeter.m a=zonedump",
        "Edit EnergyMeter.m Line.l 1 zonedump",
        "Edit EnergyMeter.m t=1 zonedump localonly=no",
        "EnergyMeter.m.ac=zonedump",
        "Select EnergyMeter.m\n~ a=zonedump",
        "Set object=EnergyMeter.m\nmore a=zonedump",
        "BatchEdit EnergyMeter..* action=save",
        "New LoadShape.s npts=1 mult=[1] a=dblsave",
        "New Generator.g bus1=b deb=yes",
    ],
)
def test_no_spelling_of_a_property_makes_the_engine_write(line, tmp_path):
    (tmp_path / "m.dss").write_text(f"{HEAD}Solve\n{line}")
    script, engine = Script(tmp_path / "m.dss", Vocabulary()), new_engine()
    engine.Basic.DataPath(str(tmp_path))
    for command in script.commands:
        engine.Text.Command(command.text)
    assert [path.name for path in tmp_path.iterdir()] == ["m.dss"]
