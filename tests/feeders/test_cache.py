"""A kept feeder equals a newly compiled one, and is never stale or a copy of the user's model."""

import shutil
from itertools import count

import pytest

from feeders import cache, prepare
from feeders.builtin.catalogue import find_master
from feeders.model.limits import read_limits
from feeders.prepare import FeederSpec, prepare_feeder


@pytest.fixture
def prepared_anew(tmp_path, monkeypatch):
    """Gives a function that prepares a feeder, and returns its folder and whether it compiled."""
    monkeypatch.setenv(cache.USER_CACHE_VARIABLE, str(tmp_path / "cache"))
    builds, build, numbers = [], prepare._build_in_subprocess, count()
    monkeypatch.setattr(prepare, "_build_in_subprocess", lambda *a: builds.append(build(*a)))

    def prepare_once(model, **options):
        builds.clear()
        folder = tmp_path / str(next(numbers))
        prepare_feeder(FeederSpec(str(model), **options), folder / "network", folder / "shapes")
        return folder, bool(builds)

    return prepare_once


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob("*/*")}


def test_the_same_request_gets_the_same_files_and_any_other_is_compiled(prepared_anew, monkeypatch):
    (first, compiled), (second, compiled_again) = prepared_anew("ieee13"), prepared_anew("ieee13")
    assert compiled and not compiled_again and contents(first) == contents(second)
    assert prepared_anew("ieee13", line_amps={"650632": 100})[1]
    monkeypatch.setattr(cache, "_code_digest", lambda: ["another release"])
    assert prepared_anew("ieee13")[1]


def test_a_damaged_entry_is_compiled_again(prepared_anew, tmp_path):
    first, _ = prepared_anew("ieee13")
    [entry] = tmp_path.glob("cache/prepared/*")
    entry.write_bytes(entry.read_bytes().replace(b"length=2000", b"length=9000"))
    second, compiled = prepared_anew("ieee13")
    assert compiled and contents(first) == contents(second)


def test_a_users_model_is_kept_only_within_a_study_and_until_it_is_edited(
    prepared_anew, tmp_path, monkeypatch
):
    master, ratings = tmp_path / "master.dss", tmp_path / "ratings.dss"
    master.write_text(find_master("ieee13").read_text() + "Redirect ratings.dss\n")
    ratings.write_text("Edit Line.650632 normamps=500")
    assert prepared_anew(master)[1] and prepared_anew(master)[1]
    monkeypatch.setenv(cache.STUDY_CACHE_VARIABLE, str(tmp_path / "study"))
    assert prepared_anew(master)[1] and not prepared_anew(master)[1]
    ratings.write_text("Edit Line.650632 normamps=600")
    limits = read_limits(prepared_anew(master)[0] / "network")
    assert set(limits.upper[limits.kind == "line"]) == {600}
    assert not (tmp_path / "cache").exists()


def test_an_edited_copy_of_a_published_feeder_is_not_kept(
    prepared_anew, data, tmp_path, monkeypatch
):
    shutil.copytree(data / "feeders/37Bus", tmp_path / "feeders/37Bus")
    shutil.copy(data / "feeders/IEEELineCodes.DSS", tmp_path / "feeders")
    monkeypatch.setenv("GRIDNUDGE_DATA", str(tmp_path))
    assert prepared_anew("ieee37")[1] and not prepared_anew("ieee37")[1]
    master = find_master("ieee37")
    master.chmod(0o600)
    master.write_text(master.read_text() + "\nEdit Line.L35 normamps=999\n")
    (folder, compiled), (_, compiled_again) = prepared_anew("ieee37"), prepared_anew("ieee37")
    assert compiled and compiled_again and 999 in read_limits(folder / "network").upper


def test_a_cache_that_is_full_or_cannot_be_written_stops_nothing(
    prepared_anew, tmp_path, monkeypatch
):
    monkeypatch.setattr(cache, "MOST_BYTES", 1)
    assert prepared_anew("street")[1] and not list(tmp_path.glob("cache/prepared/*"))
    (own := tmp_path / "cache/prepared/own.zip").write_text("a file of the user's")
    assert prepared_anew("street")[1] and own.exists()
    (tmp_path / "file").touch()
    monkeypatch.setenv(cache.USER_CACHE_VARIABLE, str(tmp_path / "file"))
    assert prepared_anew("street")[1]
