import numpy as np
import pytest

from feeders.linear import FORMS, LinearNetwork
from feeders.power_flow import PowerFlow
from feeders.prepare import read_layout
from feeders.validation import replay_steps, sweep_loading

MODELS = ["ieee13", "oddities.dss", "ieee37", "ieee123", "ieee8500"]


@pytest.mark.parametrize("name", MODELS)
def test_the_tangent_agrees_with_finite_differences_of_opendss(name, prepared):
    model = LinearNetwork(prepared(name), "tangent", hold_controls=True)
    flow = PowerFlow(prepared(name), hold_controls=True, tolerance=1e-9)
    home_kw, voltages = read_layout(prepared(name)).home_nominal_kw, model.limits.kind == "voltage"
    for home in np.random.default_rng(0).choice(len(home_kw), 5):
        nudge = 0.5 * (np.arange(len(home_kw)) == home)
        ac = flow.solve(home_kw, nudge).values - flow.solve(home_kw, -nudge).values
        linear = model.respond(2 * nudge[:, None])[: len(ac), 0]
        assert linear[voltages] == pytest.approx(
            ac[voltages], abs=2e-3 * np.abs(ac[voltages]).max()
        )
        flows = (model.predict(home_kw, nudge) - model.predict(home_kw, -nudge))[~voltages]
        assert flows == pytest.approx(ac[~voltages], abs=5e-3 * np.abs(ac[~voltages]).max())


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("name", "homes"), [("street", 30), ("town", 1300)])
def test_sensitivities_are_the_rows_of_respond(form, name, homes, prepared):
    model, random = LinearNetwork(prepared(name, homes=homes), form), np.random.default_rng(0)
    device_kw, rows = random.normal(size=(homes, 11)), random.choice(len(model.limits.kind), 20)
    assert model.sensitivities(rows) @ device_kw == pytest.approx(model.respond(device_kw)[rows])


@pytest.mark.parametrize(("name", "homes"), [("town", 1300), ("ieee8500", None)])
def test_a_large_feeder_s_main_sensitivities_are_near_the_whole_ones(
    name, homes, prepared, monkeypatch
):
    monkeypatch.setattr("feeders.linear.network.LARGE_HOMES", 0)
    model = LinearNetwork(prepared(name, homes=homes) if homes else prepared(name))
    rows = np.random.default_rng(0).choice(len(model.limits.kind) + len(model.extra_rows), 120)
    main, whole = model.main_sensitivities(rows).toarray(), model.sensitivities(rows)
    moved = np.abs(whole).max(axis=1) > 1e-7
    assert (np.abs(main - whole).max(axis=1) < 0.1 * np.abs(whole).max(axis=1))[moved].all()
    assert ((main != 0).sum(axis=1) < 130)[moved].mean() > 0.3


def test_the_exact_room_is_what_opendss_leaves_under_a_large_load(prepared):
    folder = prepared("street", homes=30)
    model, home_kw, device_kw = LinearNetwork(folder), np.ones((30, 2)), np.full((30, 2), 9.0)
    values = PowerFlow(folder).solve(home_kw[:, 0], device_kw[:, 0]).values
    down, up = model.exact_room(home_kw, device_kw, np.array([True, False]))
    moved, kind = model.respond(device_kw), model.limits.kind
    near = np.abs(values / model.limits.upper - 1) < 0.3  # elsewhere the room is not a difference
    for rows, left, ac in [
        (kind == "voltage", down + moved, values - model.limits.lower),
        ((kind == "line") & near, up - moved, model.limits.upper - values),
    ]:
        exact, linear = np.abs(left[: len(kind)][rows] - ac[rows, None]).max(axis=0)
        assert exact < linear / 20


def test_no_load_flows_are_the_lossless_branch_map(prepared):
    model = LinearNetwork(prepared("street", homes=30), "no-load")
    names = model.limits.element.tolist()
    rows = [names.index("transformer.street"), names.index("line.street_c1_p5.2")]
    transformer, line = model.sensitivities(np.array(rows))
    downstream = (np.arange(30) >= 12) & (np.arange(30) % 3 == 1)
    assert transformer == pytest.approx(np.ones(30), abs=0.01)
    assert line * 0.2309 * 1.02 == pytest.approx(downstream.astype(float), abs=0.01)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    "element", ["street_c1_p10.1.4", "line.street_c1_p1.1", "transformer.street"]
)
def test_using_up_the_room_brings_a_row_to_its_limit_in_ac(element, direction, prepared):
    folder = prepared("street", homes=30)
    model, flow, home_kw = LinearNetwork(folder), PowerFlow(folder), np.full(30, 2.0)
    row = model.limits.element.tolist().index(element)
    parts = np.append(np.arange(len(model.limits.kind)), model.extra_rows) == row
    for _ in range(3):  # as a controller would: act, measure, correct
        down, up = (room[parts, 0] for room in model.room(home_kw[:, None]))
        slope = model.respond(np.ones((30, 1)))[parts, 0]
        device_kw = np.full(30, min((up if direction > 0 else -down) / slope, key=abs))
        solution = flow.solve(home_kw, device_kw)
        model.observe(home_kw, device_kw, solution.values, solution.state)
    limit = model.limits.upper[row] if direction > 0 else abs(model.limits.lower[row])
    assert solution.values[row] == pytest.approx(limit, rel=2e-3)


def test_room_is_negative_exactly_where_a_limit_is_already_broken(prepared):
    model = LinearNetwork(prepared("oddities.dss"))
    nominal_kw = read_layout(prepared("oddities.dss")).home_nominal_kw
    demand = nominal_kw[:, None] * np.array([-6, 0.5, 1, 4, 12])
    broken = np.column_stack(
        [model.limits.excess(model.predict(kw, 0 * kw, refine=False)) > 0 for kw in demand.T]
    )
    assert broken.any()
    short = np.minimum(*model.room(demand)) < 0
    np.logical_or.at(short, model.extra_rows, short[len(broken) :].copy())
    assert np.array_equal(short[: len(broken)], broken)


def test_more_consumption_raises_a_line_drawn_against_the_flow(prepared):
    model = LinearNetwork(prepared("oddities.dss"))
    slopes = model.sensitivities(np.flatnonzero(model.limits.element == "line.b.1"))
    assert slopes.sum() > 0


@pytest.mark.parametrize("form", FORMS)
def test_the_last_measured_step_is_predicted_exactly(form, prepared):
    model, flow = LinearNetwork(prepared("ieee13"), form), PowerFlow(prepared("ieee13"))
    for kw in np.random.default_rng(0).uniform(0, 1, (5, 2, 1)) * flow.homes.nominal_kw:
        solution = flow.solve(*kw)
        model.observe(*kw, solution.values, solution.state)
        assert model.predict(*kw) == pytest.approx(solution.values)


@pytest.mark.parametrize("name", MODELS)
def test_taps_and_capacitors_are_followed_without_any_measured_value(name, prepared):
    model, flow = LinearNetwork(prepared(name)), PowerFlow(prepared(name))
    home_kw, unmeasured = 0.15 * flow.homes.nominal_kw, np.full(len(model.limits.kind), np.nan)
    solution = flow.solve(home_kw, 0 * home_kw)
    assert not np.array_equal(solution.state, flow.network.state)
    model.observe(home_kw, 0 * home_kw, unmeasured, solution.state)
    error = np.abs(model.predict(home_kw, 0 * home_kw) - solution.values) / model.limits.upper
    assert error.max() < 2e-4


def test_the_revision_moves_with_the_sensitivities_and_only_then(prepared):
    folder = prepared("street", homes=30)
    model, flow, home_kw = LinearNetwork(folder), PowerFlow(folder), np.full(30, 1.2)
    for device_kw, changes in ((0.0, False), (0.5, False), (7.0, True), (6.8, False)):
        revision, before = model.revision, model.sensitivities(np.arange(5))
        devices = np.full(30, device_kw)
        model.observe(home_kw, devices, flow.solve(home_kw, devices).values)
        assert (model.revision != revision) == changes
        assert np.array_equal(model.sensitivities(np.arange(5)), before) != changes


def test_a_replay_counts_what_each_form_misses(prepared):
    levels = [0, 1, 2, 1000, 2.2, 4, 5]
    steps = [(np.full(30, 1.0), np.full(30, float(kw))) for kw in levels]
    rows = {row["model"]: row for row in replay_steps(prepared("street", homes=30), steps)}
    assert [(row["steps"], row["not_converged"]) for row in rows.values()] == [(5, 1)] * 3
    assert 0 < rows["tangent"]["max_voltage_error_pu"] < rows["no-load"]["max_voltage_error_pu"]
    assert rows["tangent"]["worst_voltage_element"].startswith("street_c1_p10")


def test_the_no_load_form_calls_sagging_voltages_safe(prepared):
    rows = {row["model"]: row for row in sweep_loading(prepared("ieee13"), [0.3])}
    assert rows["no-load"]["false_safe"] > rows["tangent"]["false_safe"]
