"""--overwrite removes what gridnudge wrote, and nothing else."""

import shutil
from pathlib import Path

import pytest
from runs.federation.federations import tiny

import gridnudge
from federates.status import StatusFile
from gridnudge import InputError
from gridnudge.runs.output import LOCK, MARKER, claimed

ELM_ROAD = Path(__file__).parents[2] / "examples/elm-road"
MINE = ["notes.txt", "run.log", "mine.parquet", "inputs/old/Master.dss", "perturbed/figure.png"]
SMALL = {"workers": 1, "strategies": ["top-down"]}
COMMANDS = {
    "run": lambda **to: gridnudge.run(tiny(federation={"fleet_shards": 2}), "direct", **to),
    "compare": lambda **to: gridnudge.compare(tiny(), in_process=True, **to),
    "validate": lambda **to: gridnudge.validate("street", **to),
    "sweep": lambda **to: gridnudge.sweep(tiny(), **SMALL, **to),
    "capacity": lambda **to: gridnudge.capacity(tiny(), placements=1, max_devices=1, **SMALL, **to),
}


def add(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")


def files_in(folder):
    found = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    return found - {MARKER, LOCK}


def assert_overwriting_leaves_only(folder, names):
    with claimed(folder, ["plan.csv"], overwrite=True):
        assert files_in(folder) == set(names)


@pytest.mark.parametrize("command", COMMANDS)
def test_all_of_a_commands_files_go_and_all_of_the_users_stay(command, tmp_path):
    """If a file of ours is left, add it to gridnudge/runs/output_files.py."""
    COMMANDS[command](out=tmp_path)
    add(tmp_path, MINE)
    assert_overwriting_leaves_only(tmp_path, MINE)


@pytest.mark.parametrize(
    "name", ["run", "comparison", "federation-direct", "validation", "sweep", "capacity"]
)
def test_the_same_holds_for_the_folders_of_the_first_release(released, name):
    mine = [*MINE, "placements.csv" if name == "sweep" else "runs.csv"]
    add(released / name, mine)
    assert_overwriting_leaves_only(released / name, mine)


def test_the_same_holds_for_a_reproduction(data, tmp_path):
    gridnudge.reproduce(data, only=["table-ii"], quick=True, out=tmp_path)
    add(tmp_path, MINE)
    assert_overwriting_leaves_only(tmp_path, MINE)


def test_a_copy_of_a_run_kept_within_a_comparison_is_the_users(released):
    out = released / "comparison"
    kept = {f"before/{name}" for name in files_in(out / "perturbed")}
    shutil.copytree(out / "perturbed", out / "before")
    assert_overwriting_leaves_only(out, kept)


def test_a_federation_runs_beside_the_users_files(released):
    add(released / "run", [*MINE, "inputs/.DS_Store"])
    gridnudge.run(tiny(), "top-down", out=released / "run", overwrite=True)
    assert gridnudge.Run(released / "run").summary["strategy"] == "top-down"
    assert all((released / "run" / name).read_text() == "mine" for name in MINE)


@pytest.mark.parametrize("command", [gridnudge.run, gridnudge.sweep, gridnudge.validate])
def test_a_folder_that_holds_the_scenario_is_refused_and_left_whole(released, command):
    out = released / "run"
    (out / "s.toml").write_text('[time]\nduration = "2h"\nstep = "1h"\n[feeder]\nhomes = 3')
    before = files_in(out)
    with pytest.raises(InputError, match=r'holds input to this run: "s\.toml"'):
        command(out / "s.toml", out=out, overwrite=True)
    assert files_in(out) == before


def test_a_folder_that_holds_the_model_or_data_is_refused_under_any_name(released, tmp_path):
    study = shutil.copytree(ELM_ROAD, released / "run/study")
    (tmp_path / "link").symlink_to(released / "run")
    scenario = gridnudge.load_scenario(study / "scenario.toml")
    with pytest.raises(InputError, match=r"holds input.*Secondaries\.dss.*prices\.csv"):
        gridnudge.run(scenario, out=tmp_path / "link", overwrite=True)


def test_a_users_file_with_the_name_of_a_new_output_is_not_replaced(tmp_path):
    with claimed(tmp_path, ["plan.csv", "upgraded/*.dss"]):
        add(tmp_path, ["plan.csv", "upgraded/tou.dss", "prices.csv"])
    with pytest.raises(InputError, match=r'would replace "prices\.csv"'):
        claimed(tmp_path, ["prices.csv"], overwrite=True).__enter__()
    assert (tmp_path / "plan.csv").exists()
    assert_overwriting_leaves_only(tmp_path, ["prices.csv"])
    assert not (tmp_path / "upgraded").exists()


def test_a_federate_that_was_started_by_hand_keeps_its_folder(released):
    out = released / "federation-perturbed"
    StatusFile(out / "inputs/fleet")
    with pytest.raises(InputError, match="has not ended"):
        gridnudge.write_federation(tiny(), out=out, overwrite=True)
