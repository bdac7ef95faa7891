import numpy as np
import pytest

from feeders.errors import FeederError
from feeders.export import export_step
from feeders.model.geometry import read_geometry
from feeders.model.limits import read_limits
from feeders.power_flow import PowerFlow
from feeders.prepare import read_layout


@pytest.mark.parametrize(("name", "homes"), [("street", 30), ("street", 100), ("town", 1300)])
def test_generated_feeders_carry_households_but_not_an_ev_in_every_home(name, homes, prepared):
    folder = prepared(name, homes=homes)
    flow, limits, random = PowerFlow(folder), read_limits(folder), np.random.default_rng(0)
    for _ in range(20):
        evening_kw = np.minimum(random.gamma(2, 0.75, homes), 8)
        assert not limits.excess(flow.solve(evening_kw, np.zeros(homes)).values).any()
    charging = flow.solve(np.full(homes, 1.5), np.full(homes, 7.0))
    assert set(limits.kind[limits.excess(charging.values) > 0]) == {
        "voltage",
        "line",
        "transformer",
    }
    assert read_layout(folder).home_load == tuple(f"home{home}" for home in range(homes))
    assert not read_geometry(folder).schematic


@pytest.mark.parametrize("device_kw", [-9.0, 0.0, 9.0])
def test_power_is_constant_at_any_voltage(device_kw, prepared):
    flow = PowerFlow(prepared("street", homes=30))
    solution = flow.solve(np.ones(30), np.full(30, device_kw))
    assert solution.head_kw - solution.loss_kw == pytest.approx(30 * (1 + device_kw), abs=0.02)
    assert (np.abs(solution.values[:30] - 1).max() > 0.05) == bool(device_kw)


@pytest.mark.parametrize("name", ["ieee13", "oddities.dss"])
@pytest.mark.parametrize("bad_kw", [1e3, 1e200, np.nan])
def test_a_step_that_fails_is_marked_and_leaves_no_trace(name, bad_kw, prepared):
    flow, twin = PowerFlow(prepared(name)), PowerFlow(prepared(name))
    home_kw = read_layout(prepared(name)).home_nominal_kw
    for each in (flow, twin):
        each.solve(0.2 * home_kw, 0 * home_kw)
    failed = flow.solve(home_kw, np.full_like(home_kw, bad_kw))
    assert not failed.converged
    assert np.isnan(failed.values).all()
    after, expected = flow.solve(home_kw, 0.2 * home_kw), twin.solve(home_kw, 0.2 * home_kw)
    assert after.state == pytest.approx(expected.state)
    assert after.values == pytest.approx(expected.values, rel=1e-4, abs=1e-3)


def test_two_engines_are_independent_and_repeat_bit_for_bit(prepared):
    first, other, second = (PowerFlow(prepared("ieee13")) for _ in range(3))
    for kw in np.random.default_rng(0).uniform(0, 4, (10, 2, len(first.homes.nominal_kw))):
        expected = first.solve(*kw).values
        other.solve(kw[0], -kw[1])
        assert np.array_equal(second.solve(*kw).values, expected)


def test_an_overload_does_not_blow_the_fuse_that_would_hide_it(prepared):
    folder = prepared("oddities.dss")
    layout, limits = read_layout(folder), read_limits(folder)
    device_kw = 60.0 * np.isin(layout.home_load, ["split", "range"])
    solution = PowerFlow(folder).solve(layout.home_nominal_kw, device_kw)
    assert solution.values[limits.element == "line.lateral.2"] > 25


@pytest.mark.parametrize("name", ["ieee13", "oddities.dss", "ieee37", "epri-ckt5", "ieee8500"])
def test_plain_opendss_solves_an_exported_step_to_the_same_voltages(
    name, prepared, plain_opendss, tmp_path
):
    folder = prepared(name)
    flow, nominal_kw = PowerFlow(folder), read_layout(folder).home_nominal_kw
    random, states = np.random.default_rng(0), set()
    for step, level in enumerate((0.1, 0.9, 0.3)):
        home_kw, device_kw = level * nominal_kw, random.uniform(-1, 2, len(nominal_kw))
        solution = flow.solve(home_kw, device_kw)
        states.add(solution.state.tobytes())
        export_step(folder, home_kw, device_kw, solution.state, tmp_path / f"{step}.dss")
        plain = plain_opendss(tmp_path / f"{step}.dss").volts
        volts = np.array([0, *(plain[node] for node in flow.network.node_name[1:])])
        one, other = flow.gauges.voltage_nodes.T
        pu = np.abs(volts[one] - volts[other]) / flow.gauges.voltage_base
        assert pu == pytest.approx(solution.values[: len(pu)], abs=5e-5)
    assert len(states) > 1 or name == "epri-ckt5"
    with pytest.raises(FeederError, match="cannot be written"):
        export_step(folder, home_kw, device_kw, solution.state, tmp_path / "0.dss")
