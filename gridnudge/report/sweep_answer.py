"""What a sweep found, in words."""

from typing import Any

import pandas as pd

from federates.strategies import DEFAULT, REFERENCE, reference_of
from gridnudge.phrases import counted
from gridnudge.report.wording import (
    listed,
    plain_price,
)
from gridnudge.results.metrics import VIOLATIONS

Content = dict[str, Any]

MOST_FAILURES = 50


def answer(content: Content, runs: pd.DataFrame) -> str:
    """Return the first sentence of a sweep.

    Strategies are compared only on the seeds that both finished with every step solved.
    """
    failed, settings = len(content["failures"]), runs["setting"].nunique()
    if failed == len(runs):
        return f"No run finished, of {counted(failed, 'run')}."
    solved = runs[runs["unconverged_steps"] == 0].set_index(["setting", "seed"])
    reference = reference_of(content["scenario"])
    if reference not in content["strategies"] or "programme.base" in content["keys"]:
        reference = REFERENCE  # which follows whatever the plain price is
    plain, priced = (solved[solved["strategy"] == name] for name in (reference, DEFAULT))
    both, columns = plain.index.intersection(priced.index), [*VIOLATIONS, "cost_per_mwh"]
    if len(both):
        before, after = (r.loc[both, columns].groupby("setting").mean() for r in (plain, priced))
        price = plain_price(content["scenario"])
        if "programme.base" in content["keys"]:
            price = "the plain price"
        said = _comparison(before, after, content["currency"], price)
        if left_out := settings - len(before):
            said += f"; {counted(left_out, 'other setting')} could not be compared"
    else:
        clean = (solved[list(VIOLATIONS)] == 0).all(axis=1).groupby(solved["strategy"]).sum()
        counts = [f"{clean.get(name, 0):,} under {name}" for name in content["strategies"]]
        each = counted(settings * content["seeds"], "run")
        said = f"Of {each} a strategy, those within every limit number {listed(counts)}"
    if failed:
        said += f"; {failed:,} of {len(runs):,} runs failed"
    return f"{said}."


def _comparison(before: pd.DataFrame, after: pd.DataFrame, currency: str, price: str) -> str:
    change = (after - before)[list(VIOLATIONS)]
    worse, better = (change > 1e-9).any(axis=1), (change < -1e-9).any(axis=1)
    verdicts = {
        "lower violations": better & ~worse,
        "raise them": worse & ~better,
        "lower one kind but raise another": worse & better,
        "leave them as they are": ~worse & ~better,
    }
    found = [f"{what} in {held.sum():,}" for what, held in verdicts.items() if held.any()]
    said = listed(found) if verdicts["lower violations"].any() else _naming(listed(found))
    settings = counted(len(change), "setting")
    said = f"Over {settings}, against {price} alone, adders on average {said}"
    cost = (after - before)["cost_per_mwh"].dropna()
    if len(cost):
        span = " to ".join(dict.fromkeys(f"{value:+,.2f}" for value in (cost.min(), cost.max())))
        said += f", and change the devices' cost by {span} {currency}/MWh"
    return said


def _naming(phrase: str) -> str:
    return phrase.replace("them", "violations", 1).replace("one kind", "one kind of violation")


def intervals(content: Content) -> str:
    """Return the sentence that explains the confidence intervals."""
    if content["seeds"] == 1:
        return "One seed, so there are no confidence intervals."
    return (
        f"Means over {content['seeds']} seeds, ± half the {content['confidence']:.0%} confidence "
        "interval (Student's t). A seed draws only what is synthetic or random in the scenario."
    )


def cautions(content: Content, table: pd.DataFrame) -> list[str]:
    """Return the sentences on failed runs, lost workers and steps that were not solved."""
    said = []
    for failure in content["failures"][:MOST_FAILURES]:
        setting = "".join(f"{key}={failure[key]}, " for key in content["keys"])
        run = f"{setting}{failure['strategy']}, seed {failure['seed']}"
        said.append(f"Failed: {run}: {failure['error'][:500]}")
    if content["failures"]:
        said.append("Means rest on the runs that finished. The same command tries the rest again.")
    if content["lost_workers"]:
        lost = counted(len(content["lost_workers"]), "Dask worker")
        said.append(f"{lost} left during the sweep; unfinished runs went to those that remained.")
    if table["unconverged_runs"].any():
        said.append("≥ marks a lower bound: power flow did not converge at some steps.")
    if (table.loc[table["metric"] == "solver_failures", "mean"] > 0).any():
        said.append("In some runs the solver failed and a safe signal was sent; see runs.csv.")
    return said
