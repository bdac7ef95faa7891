"""A programme in a plan that is worked by hand.

Two homes draw 1 kW each behind 15 kVA. Each EV takes 30 kWh at 10 kW, and on the night tariff both
start at midnight, so in 2031 the transformer is replaced for 2,000. Steering one car avoids it.
"""

import pandas as pd
import pytest

import gridnudge

DAYS = pd.date_range("2020-12-27", "2021-01-07")
HOURS = pd.date_range(DAYS[0], DAYS[-1] + pd.Timedelta("72h"), freq="h")
FILES = {
    "model.dss": """
Clear
New Circuit.c basekv=12.47 pu=1.02
New Transformer.t phases=1 buses=[sourcebus.1 a.1] kvs=[7.2 0.24] kvas=[15 15] xhl=1 %loadloss=1
New Loadshape.flat npts=2 interval=12 mult=[1 1]
New Load.h phases=1 bus1=a.1 kv=0.24 kw=2 pf=1 yearly=flat
Set VoltageBases=[12.47 0.41569]
CalcVoltageBases
""",
    "costs.csv": "kind,phases,size,cost\ntransformer,1,25,2000\nline,,200,20\n",
    "prices.csv": "time,price (USD/MWh)\n" + "".join(f"{at},50\n" for at in HOURS),
    "sessions.csv": "charger,start,end,kwh\n"
    + "".join(
        f"{name},{day + pd.Timedelta('18h')},{day + pd.Timedelta('32h')},30\n"
        for name in "ab"
        for day in DAYS
    ),
    "hand.toml": """
time = { start = 2021-01-04T12:00:00, duration = "1d", step = "1h" }
feeder = { model = "model.dss", homes = 2 }
prices.actual = "prices.csv"
fleet = [{ kind = "ev", power_kw = 10, efficiency = 1, sessions = "sessions.csv" }]
dso.history = "7d"
tariff.price_per_mwh = 300
tariff.periods = [{ start = "00:00", end = "08:00", price_per_mwh = 150 }]
programme = { base = "tariff", enrolled = 0.5 }
[plan]
adoption = { 2030 = 0, 2031 = 1 }
discount_rate = 0.25
strategies = ["perturbed"]
placements = 1
enrolled_shares = [0.5]
costs = "costs.csv"
""",
}


def test_rewards_are_counted_and_the_break_even_is_the_saving_for_a_home_and_year(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    table = gridnudge.plan(tmp_path / "hand.toml", out=tmp_path / "plan", workers=1)
    assert table["upgrades"].to_dict() == {"no-devices": 0, "perturbed": 0, "tou": 1}
    steered, years = table.loc["perturbed"], pd.read_csv(tmp_path / "plan/years.csv")
    assert (steered["enrolled_homes"], steered["break_even_per_home_year"]) == (1, 2000)
    assert steered["reward_npv"] == pytest.approx(years["reward"].max() / 1.25, abs=0.01)
    assert steered["reward_npv"] > 0 == table.loc["tou", "reward_npv"]
    energy_npv = 2 * 30 * 0.05 * 365 / 1.25
    assert steered["total_npv"] == pytest.approx(energy_npv + steered["reward_npv"])
    shares = pd.read_csv(tmp_path / "plan/shares.csv", index_col="enrolled")
    assert shares["upgrades_avoided"].to_dict() == {0: 0, 0.5: 1}
    page = (tmp_path / "plan/report.html").read_text()
    assert "breaks even at 2,000 USD" in page and "against tou" in page
