"""Meters, sessions, the placement table and the list of the enrolled join on the account."""

import numpy as np
import pandas as pd
import pytest

import gridnudge
from gridnudge.inputs import load_inputs
from gridnudge.inputs.enrolment import with_enrolment
from gridnudge.scenario import resolve

LOADS = ["north", "north", "south", "south", "east"]
HOURS = pd.date_range("2021-01-01", "2021-01-07", freq="h")


def inputs_of(folder, enrolled="account\n0017\nstranger\n", placement=None):
    kw = {"A-2": 2.0, "0017": 1.0, "Load.South": 6.0, "east (kW)": 4.0, "typo": 5.0}
    meters = [(time, name, value) for name, value in kw.items() for time in HOURS]
    pd.DataFrame(meters, columns=["time", "meter", "kW"]).to_csv(folder / "m.csv", index=False)
    stays = (
        f"{name},2021-01-04 18:00,2021-01-05 06:00,{kwh}"
        for name, kwh in (("a-2", 22), ("0017", 11), ("gone", 9))
    )
    (folder / "s.csv").write_text("\n".join(["charger,start,end,kWh", *stays]))
    (folder / "p.csv").write_text(
        placement or "load,account,homes,ev\nnorth,0017,,1\nnorth,A-2,,1\nsouth,,2,1\neast,,1,0\n"
    )
    (folder / "e.csv").write_text(enrolled)
    scenario = resolve(
        {
            "time": {"duration": "1d", "step": "1h"},
            "feeder": {"placement": str(folder / "p.csv")},
            "demand": {"files": str(folder / "m.csv")},
            "fleet": [{"kind": "ev", "placement": "table", "sessions": str(folder / "s.csv")}],
            "programme": {"enrolled": str(folder / "e.csv")},
        }
    )
    inputs = load_inputs(scenario, len(LOADS), np.full(len(LOADS), 2.0), LOADS)
    return with_enrolment(inputs, scenario, None)


def test_every_file_joins_on_the_account_and_what_does_not_match_is_named(tmp_path):
    inputs = inputs_of(tmp_path)
    assert inputs.accounts == ("0017", "A-2", "south#1", "south#2", "east")
    demand = inputs.demand
    assert list(demand.profiles_kw[0, demand.profile] * demand.scale) == [1, 2, 3, 3, 4]
    home = inputs.devices["home"][inputs.sessions["device"]]
    assert dict(zip(home, inputs.sessions["energy_kwh"], strict=True)) == {0: 11, 1: 22}
    assert inputs.enrolled.tolist() == [True, False, False, False, False]
    for name in ("typo", "gone", "south#1", "stranger"):
        assert f'"{name}"' in str(inputs.warnings)


def test_a_column_enrolled_picks_the_rows(tmp_path):
    inputs = inputs_of(tmp_path, "Members\nAccount No;Enrolled\nA-2;no\nEAST;Yes\n")
    assert inputs.enrolled.tolist() == [False, False, False, False, True]


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"enrolled": "0017\nA-2\n"}, "account"),
        ({"enrolled": "account\n17\n"}, "none of these is a home's account"),
        ({"placement": "load,account,ev\nnorth,a,1\nsouth,A,1\n"}, "comes twice"),
        ({"placement": "load,account,homes,ev\nnorth,a,2,1\n"}, "give each home a row"),
    ],
)
def test_an_unclear_table_of_accounts_is_refused(tmp_path, files, said):
    with pytest.raises(gridnudge.InputError, match=said):
        inputs_of(tmp_path, **files)
