"""The page of `settle`. The command line prints its sentences and its first table too."""

from pathlib import Path
from typing import Any

import pandas as pd

from gridnudge.phrases import counted
from gridnudge.report.assumptions import settings_table
from gridnudge.report.page import Page, Section, Table
from gridnudge.report.wording import UNKNOWN, amount, plain_price, those_that_hold

Content = dict[str, Any]

MOST_SHOWN, MOST_FOLDED = 12, 2000
_MONEY = ["bill_plain", "reward", "bill"]


def lay_out(folder: Path, content: Content) -> Page:
    """Return the page of a settlement, from its settlement.json and its tables."""
    statements = pd.read_parquet(folder / "statements.parquet")
    first, last = content["subscription_days"]
    rule = (
        f"The plain bill is for energy alone, at {plain_price(content['scenario'])}. An enrolled "
        f"account's subscription is its usual day from {first} to {last}, as far as those days "
        "were read, weekdays and weekends apart. Its reward for a month is the sum of adder "
        "\N{MULTIPLICATION SIGN} (subscription \N{MINUS SIGN} reading), "
        "or zero if that is negative."
    )
    missing = Section(
        "What is missing", "" if content["warnings"] else "Nothing.", points=content["warnings"]
    )
    notes = [note.removesuffix(".") + "." for note in content["notes"]]
    return Page(
        kind="Statements",
        name=content["scenario"]["name"],
        answer=answer(content),
        facts=[
            f"{content['first_day']} to {content['last_day']}",
            content["scenario"]["time"]["timezone"],
            counted(content["accounts"], "account"),
            f"{content['enrolled_accounts']:,} enrolled",
        ],
        warnings=those_that_hold(
            {
                f"{counted(len(content['missing_days']), 'day')} without prices": content[
                    "missing_days"
                ],
                f"{counted(content['gaps'], 'gap')} in the meters": content["gaps"],
                f"{counted(len(content['warnings']), 'warning')}: see below": content["warnings"],
            }
        ),
        sections=[
            Section("Bills by month", rule, [month_table(statements, content["currency"])]),
            _relief(folder, content),
            missing,
            _accounts(statements, content["currency"]),
            Section("What was read", points=notes, folded=settings_table(content)),
        ],
    )


def answer(content: Content) -> str:
    """Return the first sentences: what is paid, and whether the programme worked."""
    currency = content["currency"]
    return (
        f"From {content['first_day']} to {content['last_day']}, {content['rewarded_accounts']:,} "
        f"of {counted(content['enrolled_accounts'], 'enrolled account')} earn rewards of "
        f"{content['reward']:,.2f} {currency} in all. Bills come to {content['bill']:,.2f} "
        f"{currency}, and none is above its plain bill. "
        f"{_verdict(content['relief'])}"
    )


def _verdict(relief: Content) -> str:
    if not relief["days_with_forecast"]:
        return "These prices came with no forecast of load, so their effect cannot be measured."
    if not relief["assets"]:
        return "No asset with a metered account was at risk, so there was nothing to relieve."
    if relief["enrolled"] is None:
        return "No enrolled home stands behind an asset at risk, so the adders could relieve none."
    effect, against = relief["effect"], "the other homes did, each against its forecast"
    if effect is None:
        effect, against = relief["enrolled"], "forecast, with no other homes to check that forecast"
    said = (
        f"In the hours at risk, an enrolled home drew {abs(effect['kw']):.2f} kW "
        f"{'more' if effect['kw'] > 0 else 'less'} than {against}"
    )
    if effect["low_kw"] is None:
        return f"{said}. There are too few homes for an interval, so this may be chance."
    finding = "That does not yet show whether the programme works"
    if effect["high_kw"] < 0:
        finding = "So the programme lowered the load"
    elif effect["low_kw"] > 0:
        finding = "So the programme did not work"
    interval = f"{relief['confidence']:.0%} interval of the change: {_interval(effect)}"
    return f"{said} ({interval}). {finding}."


def _interval(estimate: Content) -> str:
    if estimate["low_kw"] is None:
        return UNKNOWN
    return f"{estimate['low_kw']:+.2f} to {estimate['high_kw']:+.2f} kW"


def month_table(statements: pd.DataFrame, currency: str) -> Table:
    """Return the sums of each month, for the enrolled accounts and for the others."""
    rows = []
    for (month, is_other), own in statements.groupby(["month", ~statements["enrolled"]]):
        sums = (f"{own[name].sum():,.2f}" for name in _MONEY)
        group = "Others" if is_other else "Enrolled"
        rows.append([month, group, f"{len(own):,}", amount(own["kwh"].sum()), *sums])
    return Table(["Month", "Group", "Accounts", *_headings(currency)], rows, 2)


def _headings(currency: str) -> list[str]:
    return ["Energy, kWh", *(f"{name}, {currency}" for name in ("Plain bill", "Reward", "Bill"))]


def _accounts(statements: pd.DataFrame, currency: str) -> Section:
    ranked = statements.sort_values(["reward", "enrolled"], ascending=False, kind="stable")
    rows = [
        [
            row["account"],
            row["month"],
            amount(row["kwh"]),
            *(f"{row[name]:,.2f}" for name in _MONEY),
        ]
        for row in ranked.head(MOST_FOLDED).to_dict("records")
    ]
    header, folded = ["Account", "Month", *_headings(currency)], None
    if len(rows) > MOST_SHOWN:
        folded = f"Show {len(rows):,}", Table(header, rows, 2)
    text = f"The largest rewards come first. statements.csv has all {len(statements):,}."
    return Section("Statements", text, [Table(header, rows[:MOST_SHOWN], 2)], folded=folded)


def _relief(folder: Path, content: Content) -> Section:
    title, relief = "Did it work?", content["relief"]
    if not relief["assets"]:
        return Section(title, _verdict(relief))
    groups = {
        "all": ("All homes behind those assets", "day"),
        "enrolled": ("Enrolled homes", "home"),
        "others": ("Other homes", "home"),
        "effect": ("Enrolled less others: the programme's effect", "home"),
    }
    changes = [
        [
            label,
            f"{relief[key]['kw']:+.2f}",
            _interval(relief[key]),
            counted(relief[key]["size"], unit),
        ]
        for key, (label, unit) in groups.items()
        if relief[key]
    ]
    header = [
        "Metered less expected",
        "kW a home",
        f"{relief['confidence']:.0%} interval",
        "Sample",
    ]
    assets = [
        [
            *(row.element, f"{row.hours:,}", f"{row.enrolled:,} of {row.accounts:,}"),
            *(amount(row.expected_kw), amount(row.metered_kw)),
            f"{row.metered_kw - row.expected_kw:+,.1f}",
        ]
        for row in pd.read_parquet(folder / "relief.parquet").head(MOST_SHOWN).itertuples()
    ]
    by_asset = ["Asset", "Hours at risk", "Enrolled", "Expected, kW", "Metered, kW", "Change, kW"]
    text = (
        "Each day's prices came with a forecast of each home's load without adders. These are the "
        "hours in which that forecast put an asset at risk, and the homes behind it, of which "
        f"{relief['expected_kw']:.2f} kW each was expected. relief.csv has every asset."
    )
    points = [
        "The other homes show the forecast's own error, so the difference is the better measure.",
        "It is a fair comparison only as far as the two groups are alike. Homes that volunteer, or "
        "are chosen by risk, may differ from the rest.",
        "Load that was moved into hours which were not at risk is not counted here.",
    ]
    return Section(title, text, [Table(header, changes), Table(by_asset, assets)], points=points)
