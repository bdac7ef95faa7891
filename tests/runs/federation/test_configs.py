import json
from contextlib import ExitStack

import pytest
from runs.federation.federations import tiny, with_keys, written

import gridnudge
from gridnudge.runs.execute import execute
from gridnudge.runs.federation.checks import check_federation
from gridnudge.runs.federation.ports import BLOCK_SIZE, reserved_ports


def keys(out, federate, side):
    config = json.loads((out / "inputs" / federate / "helics.json").read_text())
    return {entry["key"] for entry in config[side]}


@pytest.mark.parametrize(
    ("strategy", "estimator", "told"),
    [
        ("perturbed", "metered", None),
        ("top-down", "noisy-truth", None),
        ("direct", "noisy-truth", "aggregator"),
        ("perturbed", "noisy-truth", "dso"),
    ],
)
def test_true_needs_go_only_where_the_run_says(study, strategy, estimator, told, tmp_path):
    changed = with_keys(
        study, dso={"estimator": estimator, "solver": "fast"}, federation={"plain_values": True}
    )
    with written(changed, strategy, tmp_path):
        private = keys(tmp_path, "dso", "subscriptions") - {"feeder/observation"}
    assert private == ({"fleet/true_needs"} if told == "dso" else set())
    assert ("fleet/true_needs" in keys(tmp_path, "fleet", "publications")) == (told is not None)


@pytest.mark.parametrize(
    ("federation", "recorder", "federates"),
    [
        ({}, "feeder", 3),
        ({"external": ("fleet",)}, "feeder", 3),
        ({"external": ("feeder",)}, "fleet", 3),
        ({"external": ("feeder",), "fleet_shards": 2}, "fleet-0", 4),
        ({"external": ("feeder", "fleet")}, "meters", 4),
    ],
)
def test_the_dso_hears_only_the_meters(study, federation, recorder, federates, tmp_path):
    with written(with_keys(study, federation=federation), "perturbed", tmp_path) as commands:
        assert f"--federates={federates}" in commands["broker"]
    assert keys(tmp_path, "dso", "subscriptions") == {f"{recorder}/observation"}


@pytest.mark.parametrize(
    ("sections", "strategies", "in_process", "cause"),
    [
        ({"federation": {"external": ("prices",)}}, ["perturbed"], True, "one process"),
        ({"federation": {"external": ("fleet",)}}, ["direct"], False, "direct control"),
        ({"federation": {"external": ("feeder",)}}, ["top-down", "direct"], False, "only one"),
        (
            {
                "federation": {"external": ("fleet",)},
                "dso": {"estimator": "noisy-truth", "solver": "fast"},
            },
            ["perturbed"],
            False,
            "noisy-truth",
        ),
        (
            {"federation": {"external": ("fleet",)}, "faults": {"lost_signals": 0.1}},
            ["perturbed"],
            False,
            "lose none",
        ),
        ({"federation": {"external": ("fleet",), "fleet_shards": 2}}, ["top-down"], False, "split"),
        ({"federation": {"fleet_shards": 7}}, ["perturbed"], True, "more than the 6 homes"),
        ({"federation": {"broker_address": "a b:1"}}, ["perturbed"], False, "not a host"),
        ({"federation": {"listen": "::1"}}, ["perturbed"], False, "not an IPv4 address"),
    ],
)
def test_what_cannot_work_is_refused(study, sections, strategies, in_process, cause):
    with pytest.raises(gridnudge.InputError, match=cause):
        check_federation(with_keys(study, **sections), strategies, in_process)


def test_a_refused_federation_writes_nothing(study, tmp_path):
    with pytest.raises(gridnudge.InputError):
        gridnudge.write_federation(tiny(federation={"fleet_shards": 7}), out=tmp_path / "out")
    with pytest.raises(gridnudge.InputError):
        execute(with_keys(study, federation={"external": ("fleet",)}), "top-down", tmp_path, True)
    assert not any(tmp_path.iterdir())


def test_federations_that_are_open_together_share_no_port():
    with ExitStack() as held:
        firsts = [held.enter_context(reserved_ports("127.0.0.1", 12)) for _ in range(100)]
    ports = [first + offset for first in firsts for offset in range(2 * BLOCK_SIZE)]
    assert len(set(ports)) == len(ports)
