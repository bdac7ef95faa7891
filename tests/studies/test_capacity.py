import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from browsing import opened

import gridnudge
from gridnudge.report.capacity_answer import answer
from gridnudge.studies.capacity.binding_limit import binding_limit
from gridnudge.studies.capacity.bisection import most_passing

TINY = {
    "time": {"duration": "1d", "drain": "12h", "step": "1h"},
    "feeder": {"model": "street", "homes": 6, "transformer_kva": 18},
    "dso": {"history": "3d"},
    "fleet": [{"kind": "ev", "placement": "random"}],
}


def run(folder, strategy, **changes):
    gridnudge.run(TINY, strategy, out=folder, overrides=changes, in_process=True)
    return gridnudge.Run(folder)


def test_capacity_is_what_trying_every_count_finds(tmp_path):
    out = tmp_path / "capacity"
    options = {"tolerance": "3%", "placements": 1, "max_devices": 8, "workers": 1}
    table = gridnudge.capacity(TINY, strategies=["top-down"], out=out, **options)
    assert run(tmp_path / "0", "top-down", **{"fleet.0.count": 0}).violations.empty
    for count in range(1, 9):
        tried = run(tmp_path / str(count), "top-down", **{"fleet.0.count": count})
        steps = tried.violations["element"].value_counts()
        if steps.max() > 0.03 * 36:
            break
    found = table.loc["top-down"]
    assert 1 < count < 8 and found["devices"] == count - 1 and not found["at_ceiling"]
    assert steps[found["binding_element"]] == steps.max()
    last = gridnudge.Run(tmp_path / str(count - 1))
    assert found["cost_per_mwh"] == pytest.approx(last.metrics["cost_per_mwh"])
    hosted = pd.read_csv(out / "upgrades.csv", index_col="devices")["upgrades"]
    assert (hosted[hosted.index < count] == 0).all() and hosted[8] == 1
    owners = last.homes.query("devices > 0")
    assert found["owner_top_down_bill"] == pytest.approx(owners["bill_plain"].mean())


def test_the_command_searches_in_parallel_and_says_when_it_reaches_the_ceiling(tmp_path):
    command = [sys.executable, "-m", "gridnudge", "capacity", "--json", "--out", tmp_path]
    command += ["--max-devices=2", "--placements=1", "--workers=2"]
    command += ["--strategy=top-down", "--strategy=perturbed"]
    command += [f"--set=time.{key}={value}" for key, value in TINY["time"].items()]
    command += ["--set=time.duration=3d"]  # so that the two cars charge
    found = json.loads(subprocess.run(command, capture_output=True, check=True, timeout=300).stdout)
    assert [(row["devices"], row["at_ceiling"]) for row in found["strategies"]] == [(2, True)] * 2
    with opened(tmp_path / "report.html") as page:
        assert "too soon to tell them apart" in page.inner_text("#answer")
        assert "--max-devices" in page.inner_text("main")
    plain, priced = found["strategies"]
    plain |= {"devices": 1, "at_ceiling": False}
    assert "make room for at least 1 more" in answer(found)
    priced |= {"devices": 0, "at_ceiling": False}
    assert "lose room for 1" in answer(found)


def test_harm_is_counted_limit_by_limit_and_step_by_step(tmp_path):
    bare, loaded = (run(tmp_path / name, name) for name in ("no-devices", "top-down"))
    times = bare.steps["time"]

    def store(into, *rows):
        table = pd.DataFrame(rows, columns=["time", "element", "value", "limit"])
        table = table.assign(time=times[table["time"]].array, kind="voltage")
        table.to_parquet(into.folder / "violations.parquet", row_group_size=2)

    relieved = [(step, "relieved", 0.8, 0.95) for step in range(9)]
    store(bare, *relieved, *[(step, "a", 0.94, 0.95) for step in (0, 1, 2)], (3, "a", 1.09, 1.05))
    barely_worse, much_worse, new = (
        (0, "a", 0.939, 0.95),
        (1, "a", 0.92, 0.95),
        (4, "a", 0.949, 0.95),
    )
    other_side = (3, "a", 0.949, 0.95)
    store(loaded, barely_worse, much_worse, other_side, new, (4, "b", 0.5, 0.95))
    binding = binding_limit(loaded, bare)
    assert (binding.element, binding.share_of_time) == ("a", 3 / 36)
    assert binding.within(3 / 36) and not binding.within(2.9 / 36)


def test_a_step_that_does_not_converge_fails_at_any_tolerance(tmp_path):
    options = {"tolerance": 0.99, "placements": 1, "max_devices": 6, "resolution": 6, "workers": 1}
    changes = ["fleet.0.power_kw=3000", "time.step=5min", "feeder.transformer_kva=5"]
    table = gridnudge.capacity(
        TINY, strategies=["uncontrolled"], out=tmp_path, overrides=changes, **options
    )
    assert table.loc["uncontrolled", ["devices", "binding_kind"]].tolist() == [0, "power flow"]


@pytest.mark.parametrize(("ceiling", "resolution"), [(1, 1), (37, 1), (100, 7)])
def test_bisection_finds_every_threshold_in_few_trials(ceiling, resolution):
    counts = [*range(0, ceiling, resolution), ceiling]
    for most in range(-1, ceiling + 1):
        tried = []
        found = most_passing(lambda n, m=most, t=tried: t.append(n) or n <= m, ceiling, resolution)
        assert found.passing == max((n for n in counts if n <= most), default=None)
        assert found.failing == min((n for n in counts if n > most), default=None)
        assert found.monotone and len(tried) <= np.log2(len(counts) + 1) + 3


@pytest.mark.parametrize("seed", range(30))
def test_bisection_stays_below_every_failure_that_it_saw(seed):
    passes, tried = np.random.default_rng(seed).random(41) < np.linspace(1.2, 0, 41), []
    found = most_passing(lambda n: tried.append(n) or bool(passes[n]), 40, 1)
    assert found.failing == found.passing + 1 == min(n for n in tried if not passes[n])
    assert found.monotone == (not any(passes[n] for n in tried if n > found.failing))


def test_bad_options_are_all_named_before_anything_is_written(tmp_path):
    options = {"tolerance": "5", "placements": 0, "fleet": 3, "strategies": ["pertubed"]}
    with pytest.raises(gridnudge.InputError) as refusal:
        gridnudge.capacity(TINY, out=tmp_path / "out", **options)
    places = {problem.where for problem in refusal.value.problems}
    assert places == {"--tolerance", "--placements", "--fleet", "strategy"}
    assert not (tmp_path / "out").exists()


def test_a_window_in_which_no_car_comes_gives_a_warning_and_no_figure(tmp_path):
    keys = {"time.duration": "6h", "feeder.homes": 3}
    with pytest.warns(gridnudge.InputWarning, match="too short to tell"):
        table = gridnudge.capacity(
            TINY, strategies=["top-down"], placements=1, workers=1, out=tmp_path, overrides=keys
        )
    assert table[["devices", "fewest", "most"]].isna().all(axis=None)
    assert "at least" not in answer(json.loads((tmp_path / "capacity.json").read_text()))
