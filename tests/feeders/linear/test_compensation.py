"""Regulators with line-drop compensation, against OpenDSS's own controls."""

import numpy as np
import pytest

from feeders.linear.regulated import RegulatedNetwork
from feeders.model.compensation import Relays
from feeders.model.network import FeederNetwork
from feeders.model.storage import read_record
from feeders.power_flow import PowerFlow
from feeders.prepare import read_layout

COMPENSATED = ["ieee13", "ieee34", "ieee37", "ieee123"]
WIDEST_BAND_VOLTS = 2.0


@pytest.mark.parametrize("name", COMPENSATED)
def test_opendss_leaves_each_relay_in_its_band_or_its_tap_at_the_end(name, prepared):
    relays, network = (read_record(prepared(name), kind) for kind in (Relays, FeederNetwork))
    below_top = relays.top_volts - np.abs(relays.volts_map(network, network.state) @ network.volts)
    in_band = (below_top >= 0) & (below_top <= WIDEST_BAND_VOLTS)
    assert in_band.any()
    assert (in_band | np.isclose(network.state[relays.state], 1.1)).all()


@pytest.mark.parametrize("name", COMPENSATED)
def test_boosted_rows_bound_the_voltage_after_the_taps_have_moved(name, prepared):
    model, flow = RegulatedNetwork(prepared(name)), PowerFlow(prepared(name))
    nominal_kw = read_layout(prepared(name)).home_nominal_kw
    rows = len(model.limits.kind) + len(model.extra_rows) - len(model.boosted)
    random = np.random.default_rng(0)
    for _ in range(10):
        home_kw = random.uniform(0.4, 0.7) * nominal_kw
        device_kw = random.uniform(0, 0.3) * random.random(len(home_kw)) * nominal_kw
        before = flow.solve(home_kw, 0 * device_kw)
        model.observe(home_kw, 0 * device_kw, before.values, before.state)
        room = model.room(home_kw[:, None])[1] - model.respond(device_kw[:, None])
        bound_pu = model.limits.upper[model.boosted] - room[rows:, 0]
        spare_pu = bound_pu - flow.solve(home_kw, device_kw).values[model.boosted]
        assert -0.003 < spare_pu.min() <= spare_pu.max() < WIDEST_BAND_VOLTS / 120 + 0.003
    second = np.arange(rows - 2, rows + 3)
    assert model.sensitivities(second) @ device_kw == pytest.approx(
        model.respond(device_kw[:, None])[second, 0]
    )


@pytest.mark.parametrize("name", ["street", "town"])
def test_a_feeder_without_compensation_has_no_further_rows(name, prepared):
    assert not len(RegulatedNetwork(prepared(name, homes=30)).boosted)
