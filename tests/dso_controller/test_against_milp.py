"""benchmarks/controller.py makes the same comparison over more seeds, with the worst cases."""

import pytest
from against_milp import FLEETS, compare


@pytest.mark.parametrize("fleet", FLEETS)
def test_no_more_overload_than_the_milp_at_a_cost_within_two_per_cent(fleet):
    found = compare(FLEETS[fleet], range(6))
    print(*(f"{name} {value:.2f}" for name, value in found.items()), sep=", ")
    assert found["top_down_overload_kwh"] > 0.1
    assert found["default_overload_kwh"] <= found["milp_overload_kwh"] + 1e-9
    assert found["extra_cost_percent"] < 2
