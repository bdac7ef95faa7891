import doctest
import inspect
import re
import warnings
from importlib.resources import files
from pathlib import Path

import pytest

import gridnudge

MANUAL = (Path(__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")


def test_dir_lists_the_public_names_alone():
    assert [name for name in dir(gridnudge) if name[0] != "_"] == sorted(gridnudge.__all__)


@pytest.mark.parametrize("name", gridnudge.__all__)
def test_a_public_name_explains_its_parameters_and_has_an_example_that_works(
    name, tmp_path, monkeypatch
):
    public = getattr(gridnudge, name)
    assert f"`{name}`" in MANUAL
    if inspect.isfunction(public):
        assert all(f" {each}: " in public.__doc__ for each in inspect.signature(public).parameters)
    monkeypatch.chdir(tmp_path)
    names = {"gridnudge": gridnudge, name: public}
    example = doctest.DocTestParser().get_doctest(public.__doc__, names, name, None, None)
    with warnings.catch_warnings():
        assert example.examples and not doctest.DocTestRunner().run(example).failed


def test_the_manuals_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("".join(re.findall(r"```python\n(.*?)```", MANUAL, re.S)), {})
    assert "[3 rows" in capsys.readouterr().out


@pytest.mark.parametrize(
    "package", ["gridnudge", "federates", "feeders", "device_fleet", "dso_controller"]
)
def test_every_package_says_that_it_is_typed(package):
    assert (files(package) / "py.typed").is_file()
