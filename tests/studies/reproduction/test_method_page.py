import re
from pathlib import Path
from pkgutil import resolve_name

from dso_controller.strategies.milp.network_constraints import NETWORK_CONSTRAINTS
from dso_controller.strategies.milp.price_constraints import PRICE_CONSTRAINTS

PAGE = Path(__file__).resolve().parents[3] / "docs" / "method.md"


def test_every_equation_is_mapped_to_code_that_exists():
    table = PAGE.read_text("utf-8").split("## From equation to code")[1].split("\n## ")[0]
    named = [resolve_name(name) for name in re.findall(r"`(\w+(?:\.\w+)+)`", table)]
    assert {*PRICE_CONSTRAINTS, *NETWORK_CONSTRAINTS} <= set(named)
    mapped = set(re.findall(r"\d+[a-l]?", " ".join(re.findall(r"^\|(.*?)\|", table, re.M))))
    assert mapped >= {*"1234567", *(f"8{x}" for x in "abcdefghijkl"), "10a", "10b", "10c", "11"}
