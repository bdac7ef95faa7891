"""Real models, against plain OpenDSS and published voltages."""

import functools
import http.server
import shutil
import threading

import numpy as np
import pytest

from feeders.builtin.catalogue import PUBLISHED, download, find_master, published_files
from feeders.errors import FeederError
from feeders.linear import DEFAULT_FORM
from feeders.model.limits import asset_names, read_limits
from feeders.power_flow import PowerFlow
from feeders.prepare import read_layout
from feeders.validation import sweep_loading

FOUR_BUS = [f"4Bus-{kind}-Bal/4Bus-{kind}-Bal.DSS" for kind in ("DY", "GrdYD", "YD", "YY")]
MODELS = ["ieee13", "oddities.dss", "13Bus/IEEE13Nodeckt.dss", *PUBLISHED, *FOUR_BUS]

IEEE13_PUBLISHED_PU = {
    "rg60": (1.0625, 1.0500, 1.0687),
    "632": (1.0210, 1.0420, 1.0174),
    "633": (1.0180, 1.0401, 1.0148),
    "634": (0.9940, 1.0218, 0.9960),
    "645": (None, 1.0329, 1.0155),
    "646": (None, 1.0311, 1.0134),
    "671": (0.9900, 1.0529, 0.9778),
    "675": (0.9835, 1.0553, 0.9758),
    "684": (0.9881, None, 0.9758),
    "611": (None, None, 0.9738),
    "652": (0.9825, None, None),
}


def test_ieee13_gives_the_published_voltages(plain_opendss):
    solved = plain_opendss(find_master("ieee13"), "Set controlmode=off", "Solve")
    for bus, phases in IEEE13_PUBLISHED_PU.items():
        for phase, published in enumerate(phases, start=1):
            if published:
                assert solved.pu[f"{bus}.{phase}"] == pytest.approx(published, abs=5e-4)


@pytest.mark.parametrize("name", MODELS)
def test_loading_leaves_every_node_as_opendss_solves_it(
    name, prepared, master_of, plain_opendss, tmp_path
):
    master = find_master(master_of(name))
    if name in FOUR_BUS:  # plain OpenDSS would write their reports beside them
        lines = master.read_text().splitlines()
        master = tmp_path / master.name
        master.write_text("\n".join(x for x in lines if not x.lower().startswith("show")))
    solve = ("Set maxiterations=200 maxcontroliter=100", "Solve", "Set tolerance=1e-7", "Solve")
    reference = plain_opendss(master, *solve)
    flow, nominal_kw = PowerFlow(prepared(name)), read_layout(prepared(name)).home_nominal_kw
    solution = flow.solve(nominal_kw, np.zeros_like(nominal_kw))

    for node, volts in zip(flow.network.node_name[1:], flow.volts[1:], strict=True):
        if reference.pu[node] > 0.3:
            pu = abs(volts / reference.volts[node]) * reference.pu[node]
            assert pu == pytest.approx(reference.pu[node], abs=1e-4), node
    limits = read_limits(prepared(name))
    flows, units = solution.values.copy(), limits.kind == "transformer"
    flows[units] = solution.transformer_kva
    assert (solution.values[units] >= flows[units] * (1 - 1e-6) - 1e-6).all()
    for row in np.flatnonzero(limits.kind != "voltage")[:300]:
        expected = reference.flow(limits.element[row])
        assert flows[row] == pytest.approx(expected, rel=1e-3, abs=0.01)
    assert solution.head_kw == pytest.approx(-reference.engine.Circuit.TotalPower()[0], rel=1e-4)
    assert solution.loss_kw == pytest.approx(reference.engine.Circuit.Losses()[0] / 1e3, rel=1e-3)


@pytest.mark.parametrize("name", MODELS)
def test_the_default_form_is_the_best_and_within_its_bound_at_five_percent_more_load(
    name, prepared
):
    errors = {r["model"]: r["max_voltage_error_pu"] for r in sweep_loading(prepared(name), [0.05])}
    assert errors[DEFAULT_FORM] < (0.004 if name == "ieee8500" else 0.001)
    assert errors[DEFAULT_FORM] == min(errors.values())


@pytest.mark.parametrize(
    ("name", "switches", "amps"),
    [
        ("ieee13", 1, {"650632": 730, "632633": 340, "684611": 230, "692675": 260, "684652": 165}),
        ("ieee34", 0, {"l1": 230, "l4": 140, "l9": 180, "l31": 180}),
        ("ieee37", 1, {"l35": 550, "l1": 385, "l3": 200, "l2": 135}),
        ("ieee123", 8, {"l115": 530, "l1": 230, "l61": 175}),
    ],
)
def test_the_ieee_feeders_lines_have_their_conductors_ampacities(name, switches, amps, prepared):
    limits = read_limits(prepared(name))
    rating = dict(zip(asset_names(limits.kind, limits.element), limits.upper, strict=True))
    assert {line: rating[f"line.{line}"] for line in amps} == amps
    assert read_layout(prepared(name)).unrated_lines == switches


def test_three_wire_delta_is_judged_between_phases(prepared):
    limits, nominal_kw = (
        read_limits(prepared("ieee37")),
        read_layout(prepared("ieee37")).home_nominal_kw,
    )
    values = PowerFlow(prepared("ieee37")).solve(nominal_kw, 0 * nominal_kw).values
    voltages = limits.kind == "voltage"
    assert all(name.count(".") == 2 for name in limits.element[voltages])
    assert np.abs(values[voltages] - 1).max() < 0.07


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_registry_lists_exactly_the_files_that_a_feeder_reads(name, prepared):
    read = read_layout(prepared(name)).input_hashes
    assert sorted(read.values()) == sorted(published_files(name).values())


@pytest.fixture
def mirror(data, tmp_path):
    """A loopback server with the files of ieee37."""
    for path in published_files("ieee37"):
        (tmp_path / "site" / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(data / "feeders" / path.split("/", 1)[1], tmp_path / "site" / path)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(autouse=True)
def no_proxy_for_loopback(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def test_a_download_compiles_and_is_then_served_from_the_cache(mirror, tmp_path, plain_opendss):
    master = download("ieee37", mirror, tmp_path / "cache")
    assert "799r.1" in plain_opendss(master).pu
    shutil.rmtree(tmp_path / "site")
    assert download("ieee37", mirror, tmp_path / "cache") == master


def test_a_changed_or_missing_download_is_refused(mirror, tmp_path):
    served = tmp_path / "site" / PUBLISHED["ieee37"]
    served.write_text("Clear")
    with pytest.raises(FeederError, match="hash is wrong"):
        download("ieee37", mirror, tmp_path / "cache")
    served.unlink()
    with pytest.raises(FeederError, match="GRIDNUDGE_DATA"):
        download("ieee37", mirror, tmp_path / "cache")
