"""Small models that once gave a plausible wrong number. The right ones are plain OpenDSS's."""

import re

import pytest

import gridnudge


@pytest.fixture
def run_case(data, tmp_path, monkeypatch):
    def run(name):
        monkeypatch.chdir(tmp_path)
        gridnudge.run(
            data / "cases" / name / "scenario.toml", "no-devices", out="run", in_process=True
        )
        assert [path.name for path in tmp_path.iterdir()] == ["run"]
        return gridnudge.Run("run")

    return run


# fmt: off
FIGURES = {
    "export-vars": {"max_voltage_pu": (1.0512, 1e-4)},
    "meters-by-name": {"transformer_overload_kvah": (0, 0)},
    "transformer-one-phase": {"max_loading": (1.82, 0.01)},
    "transformer-normhkva": {"max_loading": (1.22, 0.005)},
    "seasonal-ratings": {"max_loading": (1.25, 0.01)},
    "saved-circuit-400a": {"unrated_lines": (1, 0)},
    "planning-limit": {"transformer_overload_kvah": (24 * (90.84 - 70), 1),
                       "transformer_ageing_h": (1.4, 0.05)},
    "ageing-low-voltage": {"max_hot_spot_c": (117.7, 0.1)},
    "centre-tap-240-base": {"min_voltage_pu": (0.999, 0.001)},
    "double-circuit-line": {"min_voltage_pu": (0.9926, 1e-4)},
    "estimate-dropped": {"homes": (13, 0)},
    "stated-customers": {"homes": (5, 0)},
    "customer-exporting-in-snapshot": {"homes": (3, 0), "peak_kw": (6, 1e-6)},
    "model-writes-file": {"homes": (2, 0)},
}
SAID = {
    "saved-circuit-no-bases": ("notes", "leaves out CalcVoltageBases"),
    "duplicate-monitor": ("notes", "monitor.far"),
    "base-case-out-of-band": ("warnings", r"too high \(1\.08[12]"),
    "load-kv-missing": ("warnings", r"load\.row"),
    "regulator-bypassed": ("warnings", r"line\.across"),
}
# fmt: on


@pytest.mark.parametrize("case", FIGURES)
def test_a_case_gives_its_figures(case, run_case):
    run = run_case(case)
    for name, (expected, tolerance) in FIGURES[case].items():
        assert (run.summary | run.metrics)[name] == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("case", SAID)
def test_a_case_runs_and_says_what_it_found(case, run_case):
    key, pattern = SAID[case]
    assert re.search(pattern, " ".join(run_case(case).summary[key]))


@pytest.mark.parametrize(
    ("case", "message"),
    [("linecode-too-large", "linecode.c"), ("frequency-after-circuit", "Frequency=50 before")],
)
def test_a_case_is_refused(case, message, run_case):
    with pytest.raises(gridnudge.InputError, match=message):
        run_case(case)


def test_a_timed_capacitor_keeps_its_hours(run_case):
    pu = run_case("timed-capacitor").steps["min_voltage_pu"]
    assert pu[7:22].tolist() == pytest.approx([0.9674] * 15, abs=1e-4)
    assert (pu < 0.95).sum() == 9


def test_two_loads_are_one_customer(run_case):
    run = run_case("two-loads-one-customer")
    assert run.homes[["load", "transformer"]].to_numpy().tolist() == [
        ["bt_1_m1", "transformer.tx"],
        ["bt_2_m1", "transformer.tx"],
    ]
    assert not any("120 V" in note for note in run.summary["notes"])


@pytest.mark.parametrize(
    ("feeder", "most_pu"),
    [("ieee13", 0.013), ("ieee37", 0.013), ("ieee123", 0.013), ("ieee34", 0.044)],
)
def test_the_linear_model_follows_the_taps_under_a_herd_of_cars(feeder, most_pu, data, tmp_path):
    scenario, changes = data / "scenarios/as-published.toml", {"feeder.model": feeder}
    gridnudge.run(scenario, "top-down", out=tmp_path, overrides=changes, in_process=True)
    assert gridnudge.Run(tmp_path).metrics["max_voltage_error_pu"] <= most_pu


def test_two_regulators_in_series_are_not_both_misjudged_in_another_week(data, tmp_path):
    changes = {"feeder.model": "ieee123", "fleet.0.data_start": "2018-06-11T12:00:00", "seed": 3}
    scenario = data / "scenarios/as-published.toml"
    table = gridnudge.run(scenario, "top-down", out=tmp_path, overrides=changes, in_process=True)
    assert table["max_voltage_error_pu"].item() < 2 * 0.00625


def test_a_load_without_homes_follows_the_homes_day_up_to_its_kw(run_case):
    steps = run_case("load-without-homes").steps
    shop_kw = steps["head_kw"] - steps["loss_kw"] - steps["base_kw"]
    assert shop_kw.max() == pytest.approx(200, rel=0.01) and shop_kw.min() < 90
    assert shop_kw.idxmax() in (18, 19) and shop_kw.idxmin() < 5
