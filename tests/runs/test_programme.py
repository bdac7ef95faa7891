"""Runs under a programme: who is sent what, and what they pay."""

import numpy as np
import pandas as pd
import pytest

import gridnudge
from gridnudge.results.replay import StoredPowers
from gridnudge.runs.study import open_study
from gridnudge.scenario import resolve

STREET = {
    "time": {"start": "2021-01-31", "duration": "2d", "step": "30min"},
    "feeder": {"homes": 6},
    "limits": {"total_kw": 12.0},
    "fleet": [{"kind": "ev"}],
    "dso": {"history": "7d"},
    "metering": {"reads": "house"},
    "signal": {"every": "1h", "period": "1h", "resolution_per_mwh": 1},
    "tariff": {
        "price_per_mwh": 300.5,
        "periods": [{"start": "00:30", "end": "07:00", "price_per_mwh": 150}],
    },
    "programme": {"base": "tariff", "enrolled": 0.5},
}


def run(strategy, out, **changes):
    overrides = {key.replace("__", "."): value for key, value in changes.items()}
    gridnudge.run(STREET, strategy, out=out, overrides=overrides, in_process=True)
    return gridnudge.Run(out)


def meters_kw(finished):
    return np.array([home_kw + device_kw for home_kw, device_kw in StoredPowers(finished)])


def prices_by_home(finished):
    table = finished.signals.pivot(index="time", columns="node", values="price_per_mwh")
    return table.to_numpy()[:, finished.homes["node"]]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    return {
        "tariff": run("tou", folder / "tariff", programme=None),
        "wholesale": run("top-down", folder / "wholesale", programme=None),
    }


@pytest.mark.filterwarnings("ignore::gridnudge.InputWarning")
@pytest.mark.parametrize(
    ("base", "strategy", "changes"),
    [
        ("tariff", "perturbed", {"feeder__homes_per_node": 3}),
        ("tariff", "perturbed", {"dso__solver": "fast", "signal": None}),
        ("tariff", "direct", {}),
        ("tariff", "hindsight", {}),
        ("wholesale", "day-ahead", {}),
        ("wholesale", "dlmp", {"signal": None}),
    ],
)
def test_a_home_that_is_not_enrolled_lives_as_if_there_were_no_programme(
    plain, tmp_path, base, strategy, changes
):
    steered, without = run(strategy, tmp_path, programme__base=base, **changes), plain[base]
    homes = steered.homes
    others = ~homes["enrolled"].to_numpy()
    assert others.sum() == 3
    assert (prices_by_home(steered)[:, others] == prices_by_home(without)[:, others]).all()
    assert meters_kw(steered)[:, others] == pytest.approx(meters_kw(without)[:, others])
    assert homes["bill"][others].tolist() == pytest.approx(without.homes["bill"][others].tolist())
    assert meters_kw(steered)[:, ~others] != pytest.approx(meters_kw(without)[:, ~others])
    assert (homes["bill"] <= homes["bill_plain"]).all()
    assert steered.steps["price_per_mwh"].equals(without.steps["price_per_mwh"])
    assert steered.metrics["lowest_price_per_mwh"] >= -1e-9


def test_settle_gives_a_runs_own_bills_from_its_meters(tmp_path):
    finished = run("perturbed", tmp_path / "run", programme__enrolled=0.67)
    past_kw, homes = finished.inputs("dso").read_table("past_readings")["home_kw"], finished.homes
    kw = np.vstack([past_kw, meters_kw(finished)])
    times = finished.times(np.arange(len(kw)) - len(past_kw))
    pd.DataFrame(kw, times.rename("time"), homes["account"]).to_csv(tmp_path / "meters.csv")
    demand = {"files": str(tmp_path / "meters.csv"), "column": list(homes["account"]), "unit": "kW"}
    statements = gridnudge.settle(
        STREET | {"demand": demand}, prices=finished.folder, out=tmp_path / "statements"
    )
    assert set(statements["month"]) == {"2021-01", "2021-02"} and homes["reward"].max() > 0.1
    settled = statements.groupby("account").sum().loc[homes["account"]]
    for name in ("bill_plain", "reward", "bill"):  # two months, each rounded to the cent
        assert settled[name].tolist() == pytest.approx(homes[name].tolist(), abs=0.02)
    a_year = homes["reward"].sum() / 4 * 365 / 2
    assert finished.metrics["reward_per_home_year"] == pytest.approx(a_year)


TWO_TRANSFORMERS = """
Clear
New Circuit.c basekv=12.47 pu=1.02
New Transformer.roomy phases=1 buses=[sourcebus.1 a.1] kvs=[7.2 0.24] kvas=[100 100]
New Transformer.tight phases=1 buses=[sourcebus.1 b.1] kvs=[7.2 0.24] kvas=[10 10]
New Load.a phases=1 bus1=a.1 kv=0.24 kw=8 NumCust=4
New Load.b phases=1 bus1=b.1 kv=0.24 kw=4 NumCust=2
Set VoltageBases=[12.47 0.41569]
CalcVoltageBases
"""


def test_risk_recruits_behind_the_transformer_that_was_overloaded(tmp_path):
    (model := tmp_path / "model.dss").write_text(TWO_TRANSFORMERS)
    programme = {"base": "tariff", "enrolled": 1 / 6, "choose": "risk"}
    scenario = STREET | {"feeder": {"model": str(model)}, "limits": {}, "programme": programme}
    with open_study(resolve(scenario)) as study:
        for seed in range(5):
            inputs = study.with_scenario(resolve(scenario, {"seed": seed})).inputs
            assert np.array(inputs.accounts)[inputs.enrolled].item() in ("b#1", "b#2")


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"tariff": None}, "there is no .tariff."),
        ({"programme.enrolled": 30}, "programme.enrolled.*not a share"),
        ({"programme.start": "soon"}, "programme.start"),
    ],
)
def test_a_wrong_programme_is_refused_by_its_key(changes, said):
    with pytest.raises(gridnudge.InputError, match=f"(?s){said}"):
        resolve(STREET, changes)
