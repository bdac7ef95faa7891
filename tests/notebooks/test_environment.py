import warnings
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from runs.federation.federations import tiny

import gridnudge
from federates.messages import Measurements, Powers
from feeders.model.limits import Limits
from gridnudge.environment.reward import Reward
from gridnudge.scenario.schema import LimitKeys

SMALL = {"feeder": {"transformer_kva": 20}, "dso": {"history": "1d"}}
FIELD = {
    "metering": {"reads": "house", "interval": "1h", "delay": "2h", "sensors": "head"},
    "signal": {"every": "2h", "period": "1h", "resolution_per_mwh": 1},
}
TARIFF = {"tariff": {"price_per_mwh": 200}, "programme": {"base": "tariff", "enrolled": 0.5}}


def episode(env, policy, seed=None):
    """Return every observation, every reward and every info."""
    seen, _ = env.reset(seed=seed)
    steps, is_over = [], False
    while not is_over:
        before = seen
        seen, reward, _, is_over, info = env.step(policy(seen))
        assert seen in env.observation_space
        steps.append((before, reward, info))
    return zip(*steps, strict=True)


def zeros(env):
    return lambda _: np.zeros(env.action_space.shape, np.float32)


@pytest.mark.parametrize("sections", [{}, FIELD], ids=["every device", "house meters"])
def test_gymnasiums_checker_passes_without_a_warning(sections):
    with closing(gridnudge.make_env(tiny(**SMALL, **sections))) as env, warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True)


@pytest.mark.parametrize("sections", [{}, FIELD, TARIFF], ids=["plain", "field", "programme"])
def test_zero_adders_give_the_metrics_of_top_down(sections, tmp_path):
    scenario = tiny(**SMALL, **sections) | {"seed": 5}
    gridnudge.run(scenario, "top-down", out=tmp_path, in_process=True)
    plain = gridnudge.Run(tmp_path).metrics
    with closing(gridnudge.make_env(scenario)) as env:
        _, rewards, infos = episode(env, zeros(env))
    assert infos[-1]["metrics"] == plain
    for name in ("transformer_overload_kvah", "overload_kwh", "voltage_violation_puh"):
        assert sum(info[name] for info in infos) == pytest.approx(plain[name])
    assert plain["voltage_violation_puh"] == plain["line_overload_ah"] == 0 > sum(rewards)
    by_hand = plain["transformer_overload_kvah"] / 20 + plain["overload_kwh"] / 14
    assert sum(rewards) == pytest.approx(-by_hand)


def test_an_agent_that_staggers_the_homes_earns_more():
    with closing(gridnudge.make_env(tiny(**SMALL))) as env:
        zones, periods = env.action_space.shape

        def staggered(seen):
            hours = int(seen["hour"][0]) + np.arange(periods)
            return np.where(hours % zones == np.arange(zones)[:, None], -1.0, 0.0)

        plain, steered = (sum([*episode(env, p, seed=0)][1]) for p in (zeros(env), staggered))
    assert plain < 0 and steered > 0.8 * plain


def test_the_agent_cannot_tell_owners_apart_until_a_reading_differs():
    """The second fleet's cars need more, which shows only once the first fleet's are full."""

    def seen_with(kwh):
        stay = {"start": ["2021-01-04 14:00"], "end": [f"2021-01-05 0{kwh // 7}:00"], "kWh": [kwh]}
        fleet = [{"kind": "ev", "count": 1, "modes": "immediate", "sessions": pd.DataFrame(stay)}]
        fleet[0] |= {"efficiency": 1.0}
        scenario = tiny(**FIELD, fleet=fleet, dso={"history": "0d"}, time={"duration": "12h"})
        with closing(gridnudge.make_env(scenario)) as env:
            assert not {"device_kw", "plugged"} & set(env.observation_space)
            return next(episode(env, zeros(env)))

    less, more = seen_with(14), seen_with(28)

    def first_difference(name):
        differ = [not np.array_equal(a[name], b[name]) for a, b in zip(less, more, strict=True)]
        return differ.index(True) if any(differ) else None

    # They differ from 16:00, step 8. The sensor tells after that step, and the meter at 19:00.
    found = {name: step for name in less[0] if (step := first_difference(name))}
    assert found == {"sensors": 9, "home_kw": 14}


def test_adders_sum_to_zero_keep_their_bound_and_follow_the_signal():
    scenario = tiny(**SMALL, **FIELD)
    with closing(gridnudge.make_env(scenario, overrides={"dso.max_adder_per_mwh": 30})) as env:
        env.action_space.seed(1)
        sent = []
        env.reset()
        for step in range(48):
            action = env.action_space.sample()
            adders = env._actions.adders(step, action)
            sent.append(adders.shapes_per_mwh[adders.shape_of_node])
            env.step(action)
        paid = env.run.signals.pivot(index="time", columns="node", values="adder_per_mwh")
    sent = np.array(sent)
    assert paid.to_numpy() == pytest.approx(sent[:, :, 0]) and np.abs(sent).max() == 30
    assert np.abs(sent[::4].mean(axis=2)).max() <= 0.5 and (sent == sent.round()).all()
    assert (sent[1::4, :, :-1] == sent[::4, :, 1:]).all()  # nothing changes between publications
    assert (sent[::2, :, 0] == sent[1::2, :, 0]).all()


def test_a_seed_gives_that_scenario_and_later_episodes_differ(tmp_path):
    gridnudge.run(tiny(**SMALL) | {"seed": 7}, "top-down", out=tmp_path, in_process=True)
    with closing(gridnudge.make_env(tiny(**SMALL))) as env:
        seventh, following = ([*episode(env, zeros(env), seed)][2][-1] for seed in (7, None))
    assert seventh["metrics"] == gridnudge.Run(tmp_path).metrics != following["metrics"]


def test_a_step_that_does_not_converge_is_no_way_out():
    kind, upper = np.array(["voltage", "line", "transformer"]), np.array([1.05, 100, 50])
    limits = Limits(kind, kind, np.array([0.95, -100, -50]), upper, np.zeros(1, int))
    reward = Reward(limits, LimitKeys(enforce=("voltage", "transformers")), step_h=0.5)
    powers = Powers(0, np.ones(1), np.ones(1), np.ones(1, bool))
    solved = Measurements(0, True, np.array([0.94, 300, 60]), np.zeros(0), 0, 0)
    assert reward.of_step(powers, solved)[0] == pytest.approx(-0.5 * (0.01 / 0.05 + 10 / 50))
    failed = Measurements(0, False, np.full(3, np.nan), np.zeros(0), np.nan, np.nan)
    assert reward.of_step(powers, failed)[0] == -1


def test_misuse_is_named():
    with pytest.raises(gridnudge.InputError, match="period"):
        gridnudge.make_env(tiny(**FIELD), period=pd.Timedelta("30min"))
    with closing(gridnudge.make_env(tiny(**SMALL), period=pd.Timedelta("6h"))) as env:
        assert env.action_space.shape == (6, 5)
        with pytest.raises(ResetNeeded):
            env.step(env.action_space.sample())
        env.reset()
        for wrong, said in ((np.zeros(6), "shape"), (np.full((6, 5), np.nan), "finite")):
            with pytest.raises(ValueError, match=said):
                env.step(wrong)
