"""A programme's prices from one day to the next, while the model changes."""

import json
from datetime import date
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from house_meters import meter_table

import gridnudge
from federates.operators import pricing_a_day_ahead
from gridnudge.studies.prices.prices import publish_prices

ZONE = "Europe/Berlin"
DAYS = [date(2021, 6, day) for day in (9, 10, 11)]


def scenario_with(folder, loads):
    lines = ["Clear", "New Circuit.c basekv=12.47"]
    lines.append("New Transformer.t phases=1 buses=[sourcebus.1 a.1] kvs=[7.2 0.24] kvas=[12 12]")
    lines += [f"New Load.{name} phases=1 bus1=a.1 kv=0.24 kw=2 NumCust=1" for name in loads]
    model = folder / f"{len(loads)}.dss"
    model.write_text("\n".join([*lines, "Set VoltageBases=[12.47 0.41569]", "CalcVoltageBases"]))
    return {
        "time": {"start": "2021-06-09", "step": "1h", "timezone": ZONE},
        "feeder": {"model": str(model)},
        "demand": {"files": str(folder / "meters.csv"), "column": "h*", "unit": "kW"},
        "fleet": [{"kind": "ev", "history": "meters"}],
        "dso": {"history": "9d"},
        "metering": {"reads": "house"},
        "tariff": {"price_per_mwh": 200},
        "programme": {"base": "tariff", "enrolled": 0.5, "choose": "risk"},
    }


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    """Three days' folders, and the prices that the last day's DSO took the past to have had.

    On the last day a load is put in front of the others.
    """
    folder, known = tmp_path_factory.mktemp("days"), []
    meter_table(5, "2021-05-30", "2021-06-13", ZONE).to_csv(folder / "meters.csv", index=False)
    loads, folders = ["h1", "h2", "h3", "h4"], [None]

    def pricing(knowledge):
        known.append(knowledge.past.prices)
        return pricing_a_day_ahead(knowledge)

    with patch("gridnudge.studies.prices.prices.pricing_a_day_ahead", pricing):
        for day, own in zip(DAYS, (loads, loads, ["h0", *loads]), strict=True):
            scenario = scenario_with(folder, own)
            out = folder / "sent" / str(day)
            folders.append(publish_prices(scenario, day, out, previous=folders[-1])[0])
    return scenario, folders[1:], known[-1]


def by_account(folder):
    prices = pd.read_csv(folder / "prices.csv").groupby("node")["price_per_mwh"].agg(list)
    targets = pd.read_csv(folder / "targets.csv", index_col="account")
    return targets.assign(prices=targets["node"].map(prices))


def test_targets_and_enrolment_follow_the_account_when_a_load_is_added(days):
    _, folders, _ = days
    before, after = by_account(folders[0]), by_account(folders[2])
    assert (after["home"][before.index] != before["home"]).any()
    assert after.loc[before.index, ["target", "enrolled"]].equals(before[["target", "enrolled"]])
    assert after["enrolled"].sum() == 2
    events = json.loads((folders[2] / "openadr/events.json").read_text())
    for home in after.itertuples():
        (event,) = (event for event in events if home.target in event["targets"])
        sent = [1000 * interval["payloads"][0]["values"][0] for interval in event["intervals"]]
        assert sent == pytest.approx(home.prices)
        assert home.enrolled or sent == [200] * 24
    assert '"h0"' in str(json.loads((folders[2] / "prices.json").read_text())["caveats"])


def test_the_dso_learns_from_every_earlier_day_that_the_last_folder_carries(days):
    _, folders, past = days
    node = by_account(folders[2])["node"]
    sent = by_account(folders[0])["prices"] + by_account(folders[1])["prices"]
    assert np.ptp(sent.sum()) > 1
    for account, prices in sent.items():
        known = past.per_mwh[node[account], past.period_of(np.arange(-49, 0))]
        assert known.tolist() == pytest.approx([200, *prices])


@pytest.mark.filterwarnings("ignore::gridnudge.InputWarning")
def test_a_reissue_outranks_the_first_and_is_the_one_that_is_settled(days, tmp_path):
    scenario, folders, _ = days
    again, _ = publish_prices(scenario, DAYS[2], tmp_path / "again", previous=folders[1])
    first, second = (
        json.loads((f / "openadr/events.json").read_text())[0] for f in (folders[2], again)
    )
    assert 0 <= second["priority"] < first["priority"] < 2**31
    statements = gridnudge.settle(scenario, prices=[again, *folders], out=tmp_path / "out")
    about = json.loads((tmp_path / "out/settlement.json").read_text())
    assert about["prices"][-1] == str(again) and about["relief"]["assets"] >= 1
    assert statements["bill_plain"].tolist() == pytest.approx(0.2 * statements["kwh"], abs=0.006)


def test_each_assets_risk_is_also_given_without_the_adders(days):
    risks = pd.read_csv(days[1][0] / "risks.csv", index_col="element").loc["transformer.t"]
    assert risks["chance_without_adders"] > 0.05
    assert risks["expected_extreme"] != risks["expected_extreme_without_adders"]
