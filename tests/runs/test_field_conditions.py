"""Prices that a utility could send, from the meters that it has."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import gridnudge
from federates.folder import Folder
from federates.inbox import Inbox
from federates.steps.dso import DsoStep
from federates.steps.feeder import FeederStep
from federates.steps.fleet import FleetStep
from federates.steps.meters import MetersStep
from gridnudge.runs.prepare import prepare_run
from gridnudge.runs.study import open_study
from gridnudge.scenario import resolve

SCENARIO = {
    "time": {"start": "2021-01-04T12:00:00", "duration": "30h", "drain": "18h", "step": "15min"},
    "feeder": {"homes": 16},
    "limits": {"total_kw": 34.0},
    "fleet": [{"kind": "ev"}],
    "metering": {"reads": "house", "interval": "15min", "delay": "15min", "sensors": "head"},
    "signal": {"every": "15min", "period": "30min", "resolution_per_mwh": 1},
}
# For tests of how prices are formed, in which it does not matter how much the DSO has learnt.
BRIEF = {"time.duration": "6h", "time.drain": "6h", "dso.history": "3d"}
MIXED = [{"kind": "ev"}, *({"kind": kind, "count": 4} for kind in ("v2g", "appliance", "hvac"))]


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    out = tmp_path_factory.mktemp("field") / "out"
    return gridnudge.compare(
        SCENARIO, also=["day-ahead", "hindsight", "dlmp"], out=out, in_process=True
    )


def signals_of(table, strategy):
    return gridnudge.Run(table.loc[strategy, "folder"]).signals


def test_prices_cut_overload_and_hindsight_bounds_them(compared):
    overload = compared["overload_kwh"]
    assert overload["hindsight"] <= overload.drop("no-devices").min() + 1e-6
    assert compared.loc["perturbed", "avoided_share_overload_kwh"] > 0.8
    assert compared.loc["day-ahead", "avoided_share_overload_kwh"] > 0.6
    assert (compared["unmet_energy_kwh"] == 0).all()
    assert compared.index[~compared["private"]].tolist() == ["direct", "hindsight"]


@pytest.mark.parametrize(
    ("strategy", "period"), [("perturbed", "30min"), ("dlmp", "30min"), ("day-ahead", "1h")]
)
def test_prices_are_rounded_and_hold_by_the_clock(compared, strategy, period):
    signals = signals_of(compared, strategy)
    assert (signals["price_per_mwh"] % 1 == 0).all()
    assert (
        signals.groupby(["node", signals["time"].dt.floor(period)])["price_per_mwh"].nunique().max()
        == 1
    )


@pytest.mark.parametrize("strategy", ["perturbed", "day-ahead"])
def test_the_payout_is_what_the_stored_prices_and_powers_give(compared, strategy):
    run = gridnudge.Run(compared.loc[strategy, "folder"])
    demand = run.inputs("fleet").read_table("demand")
    kw = demand["profiles_kw"][: len(run.steps), demand["profile"]] * demand["scale"]
    step = run.steps["time"].searchsorted(run.devices["time"])
    np.add.at(kw, (step, run.devices["node"]), run.devices["kw"])
    paid = -(kw * run.signals["adder_per_mwh"].to_numpy().reshape(kw.shape)).sum() * 0.25 / 1000
    assert run.metrics["dso_payout"] == pytest.approx(paid, abs=1e-6)


@pytest.mark.parametrize("strategy", ["perturbed", "day-ahead"])
def test_one_price_for_the_whole_street_does_not_herd_it_further(compared, strategy, tmp_path):
    shared = {"feeder.homes_per_node": 16}
    table = gridnudge.run(SCENARIO, strategy, overrides=shared, out=tmp_path, in_process=True)
    assert table["overload_kwh"].item() <= compared.loc["top-down", "overload_kwh"]


def test_every_output_states_the_conditions_and_the_avoidable_share(compared):
    folder = gridnudge.Run(compared.loc["perturbed", "folder"]).folder
    page = (folder.parent / "report.html").read_text("utf-8")
    stated = "whole-house meters, read every 15 min, 15 min late"
    assert stated in page and "of the avoidable load above the total limit" in page
    assert stated in gridnudge.Run(folder).summary["conditions"]["metering"]


def exchange(study, strategy, out):
    """Each step's whole price vectors and plain prices, house readings, and the DSO's folder."""
    prepare_run(study, strategy, out)
    dso_folder, feeder_folder = Folder(out / "inputs/dso"), Folder(out / "inputs/feeder")
    held = {
        path.name: {name: column.tobytes() for name, column in np.load(path).items()}
        for path in dso_folder.path.rglob("*.npz")
    }
    dso, fleet = DsoStep(dso_folder), FleetStep(Folder(out / "inputs/fleet"))
    feeder, meters, inbox = FeederStep(feeder_folder), MetersStep(feeder_folder), Inbox()
    vectors, plugged = [], []
    for step in range(study.inputs.clock.steps):
        inbox.take(sent := dso.publish(step))
        vectors.append(inbox.tariff().by_device())
        powers = fleet.step(sent)
        dso.take(meters.step(sent, powers, feeder.step(powers)))
        plugged.append(powers.plugged)
    return np.array(vectors), np.array(plugged), held


def changed(study, **inputs):
    return replace(study, inputs=replace(study.inputs, **inputs))


def test_two_fleets_with_the_same_house_readings_get_the_same_prices(tmp_path):
    """In the second, cars leave the moment they are full, as they also did in its history."""
    with open_study(
        resolve(SCENARIO, {"fleet.0.modes": ["immediate"], "dso.history": "7d"})
    ) as study:
        hurried = {
            name: stays.assign(
                departure=stays["arrival"] + np.ceil(stays["energy_kwh"] / 1.575 - 1e-9).astype(int)
            )
            for name, stays in (
                ("sessions", study.inputs.sessions),
                ("history", study.inputs.history),
            )
        }
        one = exchange(study, "perturbed", tmp_path / "one")
        other = exchange(changed(study, **hurried), "perturbed", tmp_path / "other")
    assert one[1].sum() > 2 * other[1].sum()
    assert np.ptp(one[0], axis=1).max() > 10, "zones must have been told apart"
    assert (one[0] == other[0]).all() and one[2] == other[2]


def test_firm_prices_do_not_change_with_what_happens_after_they_are_published(tmp_path):
    published, midnight, next_midnight = 16, 48, 144  # the run begins at noon
    with open_study(
        resolve(SCENARIO, {"dso.demand_forecast": "perfect", "dso.history": "7d"})
    ) as study:
        sessions, demand, prices = study.inputs.sessions, study.inputs.demand, study.inputs.prices
        steps = np.arange(len(prices.actual_per_mwh))
        more_kw = demand.profiles_kw.copy()
        more_kw[demand.past_steps + published :] *= 2
        later = changed(
            study,
            sessions=sessions[sessions["arrival"] < published],
            demand=replace(demand, profiles_kw=more_kw),
            prices=replace(
                prices,
                actual_per_mwh=prices.actual_per_mwh + 99 * (steps >= published),
                forecast_per_mwh=prices.forecast_per_mwh + 99 * (steps >= next_midnight),
            ),
        )
        one, other = (exchange(s, "day-ahead", tmp_path / str(id(s)))[0] for s in (study, later))
    assert (one[:next_midnight, :, 0] == other[:next_midnight, :, 0]).all()
    assert (one[next_midnight:, :, 0] != other[next_midnight:, :, 0]).any()
    seen_ahead = one[midnight].T
    assert (seen_ahead == one[midnight:next_midnight, :, 0]).all(), "what is published is paid"


@pytest.mark.parametrize(("start", "hours"), [("2021-03-13", 23), ("2021-11-06", 25)])
def test_each_day_s_firm_adders_sum_to_zero_when_the_clocks_change_too(start, hours, tmp_path):
    time = {
        "start": f"{start}T00:00:00",
        "duration": "2d",
        "drain": "4h",
        "step": "1h",
        "timezone": "America/Chicago",
    }
    scenario = SCENARIO | {"time": time, "signal": {}}
    table = gridnudge.run(scenario, "day-ahead", out=tmp_path / "out", in_process=True)
    signals = signals_of(table, "day-ahead")
    days = signals.groupby([signals["time"].dt.date, "node"])["adder_per_mwh"].agg(
        ["sum", "size", "std"]
    )
    whole = days[days["size"] > 20]
    assert set(whole["size"]) == {24, hours}
    assert whole["sum"].abs().max() < 1e-6 < whole["std"].groupby(level=0).median().min()


@pytest.mark.parametrize("cap", [None, 8.0])
def test_adders_sum_to_zero_before_rounding_and_keep_their_cap(cap, tmp_path):
    changes = BRIEF | {"signal.resolution_per_mwh": 0}
    with open_study(resolve(SCENARIO | {"dso": {"max_adder_per_mwh": cap}}, changes)) as study:
        vectors, price = (
            exchange(study, "perturbed", tmp_path)[0],
            study.inputs.prices.actual_per_mwh,
        )
    adders = vectors - np.lib.stride_tricks.sliding_window_view(price, 96)[: len(vectors), None]
    assert np.abs(adders.mean(axis=2)).max() < 1e-6
    assert 5 < np.abs(adders).max() <= (cap or np.inf) + 1e-6


def test_no_later_period_costs_a_steered_charger_what_the_present_one_does(tmp_path):
    with open_study(resolve(SCENARIO, BRIEF)) as study:
        vectors = exchange(study, "perturbed", tmp_path)[0][::2]  # as each half hour begins
        price = study.inputs.prices.actual_per_mwh
    assert (vectors % 1 == 0).all()
    plain = np.lib.stride_tricks.sliding_window_view(price, 96)[: 2 * len(vectors) : 2, None]
    steered = np.abs(vectors - plain).max(axis=2) > 1
    assert steered.mean() > 0.5
    assert not (vectors[..., 2:] == vectors[..., :1])[steered].any()


@pytest.mark.parametrize("strategy", ["perturbed", "day-ahead"])
def test_no_adder_is_sent_where_nothing_can_bind(strategy, tmp_path):
    roomy = {"limits.total_kw": 900, "feeder.transformer_kva": 1000, "fleet.0.count": 3}
    changes = roomy | {"signal.resolution_per_mwh": 0}
    table = gridnudge.run(
        SCENARIO, strategy, overrides=changes, out=tmp_path / "o", in_process=True
    )
    assert not signals_of(table, strategy)["adder_per_mwh"].any()


@pytest.mark.parametrize(
    "changes",
    [{}, {"metering.reads": "device", "metering.sensors": "all", "feeder.homes_per_node": 2}],
)
def test_every_kind_is_steered_through_faults(changes, tmp_path):
    faults = {
        "lost_readings": 0.05,
        "late_readings": 0.05,
        "frozen_readings": 0.05,
        "lost_signals": 0.05,
    }
    scenario = SCENARIO | {"fleet": MIXED, "faults": faults, "limits": {"total_kw": 45.0}}
    plain, priced = (
        gridnudge.run(scenario, name, overrides=changes, out=tmp_path / name, in_process=True).iloc[
            0
        ]
        for name in ("top-down", "perturbed")
    )
    assert priced["overload_kwh"] < 0.25 * plain["overload_kwh"]
    assert priced["unmet_energy_kwh"] == priced["interruptions"] == 0


def test_through_helics_the_dso_hears_only_observations_and_the_tables_are_the_same(
    compared, tmp_path
):
    table = gridnudge.run(SCENARIO, out=tmp_path / "out")
    run, same = gridnudge.Run(tmp_path / "out"), gridnudge.Run(compared.loc["perturbed", "folder"])
    heard = [topic["key"] for topic in run.inputs("dso").read_json("helics")["subscriptions"]]
    assert heard == ["feeder/observation"] and table["private"].item()
    assert sorted(path.name for path in (run.folder / "inputs").iterdir()) == [
        "dso",
        "feeder",
        "fleet",
    ]
    for name in ("steps", "devices", "signals", "homes", "elements"):
        pd.testing.assert_frame_equal(run.table(name), same.table(name), check_exact=True)


@pytest.mark.parametrize("windows", [False, True])
def test_hindsight_is_the_optimum_of_a_plain_linear_programme(windows, tmp_path, monkeypatch):
    if windows:
        monkeypatch.setattr("dso_controller.strategies.hindsight.MOST_DEVICE_STEPS", 0)
    changes = {"limits.total_kw": 14, "limits.enforce": ["total"], "time.step": "1h"}
    row = gridnudge.run(
        SCENARIO, "hindsight", overrides=changes, out=tmp_path / "o", in_process=True
    ).iloc[0]
    run = gridnudge.Run(row["folder"])
    stays, steps = run.inputs("fleet").read_table("sessions"), run.steps
    hours = np.arange(len(steps))
    session, hour = np.nonzero(
        (stays["arrival"][:, None] <= hours) & (hours < stays["departure"][:, None])
    )
    needs = np.pad(session == np.unique(session)[:, None], ((0, 0), (0, len(hours))))
    load = np.hstack([hour == hours[:, None], -np.eye(len(hours))])
    cost = np.append(steps["price_per_mwh"][hour], np.full(len(hours), 1e6))
    bounds = [(0, 7)] * len(hour) + [(0, None)] * len(hours)
    best = linprog(cost, load, 14 - steps["base_kw"], needs, stays["energy_kwh"] / 0.9, bounds).x
    assert best[len(hour) :].sum() > 1
    assert row["overload_kwh"] == pytest.approx(best[len(hour) :].sum(), abs=1e-3)
    assert row["flexible_cost"] == pytest.approx(
        cost[: len(hour)] @ best[: len(hour)] / 1000, rel=0.01 if windows else 1e-4
    )


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"metering.sensors": ["no-such*"]}, "matches no limit"),
        ({"dso.estimator": "noisy-truth"}, "needs each device's reading"),
        ({"signal.every": "24h"}, "use day-ahead"),
        ({"metering.interval": "7min"}, "does not divide a day"),
        ({"metering.dely": "7min"}, "did you mean delay"),
    ],
)
def test_conditions_that_cannot_work_are_refused(changes, said, tmp_path):
    with pytest.raises(gridnudge.InputError, match=said):
        gridnudge.run(SCENARIO, overrides=changes, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
