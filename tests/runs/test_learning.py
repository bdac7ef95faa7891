"""A street of mixed chargers, whose rules the DSO learns from house meters."""

import pandas as pd
import pytest
from browsing import opened

import gridnudge

MODES = ["economy", "timer", "window", "immediate", "limit", "modulating"]
STREET = {
    "time": {"start": "2021-01-04T12:00:00", "duration": "3d", "drain": "18h", "step": "30min"},
    "feeder": {"homes": 24},
    "limits": {"total_kw": 55.0, "enforce": ["total"]},
    "fleet": [{"kind": "ev", "modes": MODES, "timer": "23:00", "threshold_per_mwh": 24}],
    "metering": {"reads": "house"},
    "signal": {"resolution_per_mwh": 1},
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("learning") / "out"
    gridnudge.run(STREET, out=out, in_process=True)
    return gridnudge.Run(out)


def test_chargers_that_ignore_prices_are_told_from_those_that_follow_them(run):
    learnt = pd.read_parquet(run.folder / "learnt.parquet")
    assert learnt["mode"].tolist() == MODES * 4
    truly = ~learnt["mode"].isin(["timer", "immediate"])
    assert ((learnt["follows_prices"] > 0.5) == truly).mean() > 0.85
    assert learnt.iloc[:, 4:].sum(axis=1).to_numpy() == pytest.approx(1)


def test_the_page_sets_what_was_learnt_beside_the_truth(run):
    seem = (pd.read_parquet(run.folder / "learnt.parquet")["follows_prices"] > 0.5).sum()
    with opened(run.folder / "report.html") as page:
        text = page.locator("section", has_text="What the DSO has learnt").inner_text()
    assert f"{seem} of 24 chargers seemed" in text and "In truth 16 follow prices" in text


def test_house_meters_give_the_dso_no_session_and_no_household_of_the_past(run):
    dso = run.inputs("dso")
    assert not len(dso.read_table("meter_history")["arrival"]) and not dso.has("past_demand")
    assert set(dso.read_table("past_readings")) == {"edges", "home_kw", "price_per_mwh"}
