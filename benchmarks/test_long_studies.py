"""The studies that the tests shorten, at their full length and with the same bounds.

GRIDNUDGE_DATA=... ./run test benchmarks/test_long_studies.py
"""

import pytest
from conftest import data  # noqa: F401
from runs.test_case_studies import *  # noqa: F403
from runs.test_case_studies import against
from runs.test_network_limits import *  # noqa: F403


@pytest.fixture(scope="module")
def shortened():
    return {}


@pytest.fixture
def short_time():
    return {}


@pytest.mark.parametrize(
    ("run", "least_cut", "most_extra_cost"),
    [
        ("direct", 0.98, 0.07),
        ("perturbed dso.estimator=noisy-truth", 0.96, 0.085),
        ("perturbed", 0.98, 0.11),
    ],
)
def test_overload_is_cut_at_little_cost_and_fairly(runner, run, least_cut, most_extra_cost):
    top_down, controlled = runner("paper-ev", "top-down", run)
    cut, extra_cost = against(controlled, top_down)
    assert cut >= least_cut and extra_cost <= most_extra_cost
    assert controlled["max_mean_adder_per_mwh"] <= 2
    assert controlled["max_bill_increase"] <= 0.05
