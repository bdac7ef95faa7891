"""What the DSO has learnt of the chargers from their meters, beside the truth."""

import pandas as pd

from gridnudge.phrases import counted
from gridnudge.report.page import Section, Table
from gridnudge.report.wording import percent
from gridnudge.results.learnt import IGNORE_PRICES, RULE_OF_MODE, RULES
from gridnudge.results.run_folder import Run

SURE = 0.9


def learnt_sections(run: Run) -> list[Section]:
    """Return the section on a run's learning, or none if its strategy learns nothing."""
    if not (run.folder / "learnt.parquet").exists():
        return []
    learnt = pd.read_parquet(run.folder / "learnt.parquet")
    follows, rule = learnt["follows_prices"], learnt["mode"].map(RULE_OF_MODE)
    sure = ((follows >= SURE) | (follows <= 1 - SURE)).sum()
    text = (
        f"The DSO is told no charger's mode. At the end of {run.summary['strategy']}, "
        f"{(follows > 0.5).sum():,} of {counted(len(learnt), 'charger')} seemed to it to follow "
        f"prices, and for {sure:,} it was at least {SURE:.0%} sure either way."
    )
    if rule.notna().all():
        truly = ~rule.isin(IGNORE_PRICES)
        text += (
            f" In truth {truly.sum():,} follow prices, and it judged "
            f"{((follows > 0.5) == truly).sum():,} rightly."
        )
    text += (
        " Each cell is the mean probability that it gives a rule. Rules that draw alike under a "
        "home's prices cannot be told apart. learnt.parquet has every charger."
    )
    header = ["True mode", "Chargers", "Follows prices", *(name.capitalize() for name in RULES)]
    rows = [
        [str(mode), f"{len(own):,}", *map(percent, own[["follows_prices", *RULES]].mean())]
        for mode, own in learnt.groupby(learnt["mode"].fillna("not known"), sort=False)
    ]
    return [Section("What the DSO has learnt", text, [Table(header, rows)])]
