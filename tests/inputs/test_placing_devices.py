import numpy as np
import pytest

from gridnudge.errors import InputError
from gridnudge.inputs import load_inputs, read_placement
from gridnudge.scenario import scenario_from_dict


def devices(*fleet, homes=30, **tree):
    return load_inputs(scenario_from_dict({"fleet": list(fleet), **tree}), homes).devices


def test_lists_are_dealt_in_turn_and_devices_wrap_round_the_homes():
    ev = {"kind": "ev", "count": 6, "power_kw": [7, 11], "modes": ["immediate", "economy"]}
    table = devices(ev, {"kind": "hvac"}, homes=3, feeder={"homes_per_node": 2})
    assert table["home"].tolist() == [0, 1, 2] * 3
    assert table["node"].tolist() == [0, 0, 1] * 3
    assert table["power_kw"].tolist() == [7, 11] * 3 + [1.87] * 3
    assert table["mode"].tolist()[:3] == ["immediate", "economy", "immediate"]
    assert table["start_c"][:6].isna().all() and table["start_c"][6:].between(19, 23).all()


def test_an_empty_fleet_keeps_its_columns():
    for table in (devices(), devices({"kind": "ev", "count": 0})):
        assert table.empty and table.dtypes.equals(devices({"kind": "ev"}).dtypes)


def test_spread_covers_the_feeder_and_every_third_home_alike():
    home = devices({"kind": "ev", "count": 100}, homes=300)["home"]
    assert np.diff(home).max() <= 5 and np.bincount(home % 3).min() >= 30


@pytest.mark.parametrize("placement", ["spread", "random"])
def test_a_larger_count_contains_the_smaller_and_groups_fill_up(placement):
    group = {"kind": "ev", "placement": placement}
    few, many = (set(devices({**group, "count": count})["home"]) for count in (7, 19))
    assert few < many and len(many) == 19
    assert set(devices({**group, "count": 12}, {**group, "count": 18})["home"]) == set(range(30))


def test_random_placement_follows_the_seed():
    group = {"kind": "ev", "count": 10, "placement": "random"}
    first, again, other = (devices(group, seed=seed)["home"].tolist() for seed in (1, 1, 2))
    assert first == again != other


def test_a_table_places_homes_and_devices(tmp_path):
    (tmp_path / "p.csv").write_text("Load;Homes;EVs\nLoad.S1a;2;3\n671;1;\nx;1;1\n")
    fleet = [{"kind": "ev", "placement": "table"}]
    scenario = scenario_from_dict({"feeder": {"placement": tmp_path / "p.csv"}, "fleet": fleet})
    assert read_placement(scenario) == {"s1a": 2, "671": 1, "x": 1}
    inputs = load_inputs(scenario, 4, np.ones(4), ["671", "s1a", "s1a", "x"])
    assert inputs.devices["home"].tolist() == [1, 2, 1, 3]
    (tmp_path / "p.csv").write_text("load,homes\na,2\nA,1\nb,1.5\n")
    with pytest.raises(InputError, match=r"(?s)line 3.*twice.*line 4.*not a count"):
        read_placement(scenario)
