"""The three answers on a comparison's first screen: against what, at what cost, and who pays."""

import pandas as pd

from federates.strategies import HINDSIGHT
from gridnudge.phrases import counted
from gridnudge.report.wording import amount, plain_price
from gridnudge.results.run_folder import Run

AGAINST, COST, WHO_PAYS = "Measured against", "What it costs", "Who pays"
LEAST_LOSS = 0.005  # half a cent


def of_comparison(plain: Run, priced: Run, strategies: list[str]) -> list[tuple[str, str]]:
    """Return the essentials of adders (`priced`) against the reference strategy (`plain`)."""
    about = priced.description
    if not about["devices"]:
        return []
    against = (
        f"The same {counted(about['devices'], 'device')} on {plain_price(about['scenario'])} "
        f"alone, with no adders ({plain.description['strategy']})."
    )
    if HINDSIGHT in strategies:
        whose = "the enrolled homes" if about["scenario"]["programme"] else "the devices"
        against += f' "Avoidable" is what the best schedule of {whose} removes (hindsight).'
    return [(AGAINST, against), (COST, _cost(plain, priced)), (WHO_PAYS, _who_pays(plain, priced))]


def _cost(plain: Run, priced: Run) -> str:
    about, metrics = priced.description, priced.metrics
    currency, days = about["currency"], about["steps"] * priced.step_h / 24
    cost, before = (run.metrics["flexible_cost"] or 0 for run in (priced, plain))
    said = (
        f"In this {days:.3g}-day run, the devices' energy costs {abs(cost - before):,.2f} "
        f"{currency} {'more' if cost >= before else 'less'} at wholesale "
        f"({cost:,.2f} against {before:,.2f})."
    )
    if not about["scenario"]["programme"]:
        return f"{said} Metering and signalling are not counted."
    return (
        f"{said} Rewards come to {metrics['reward']:,.2f} {currency}, which is "
        f"{amount(metrics['reward_per_home_year'], 0)} for an enrolled home a year. Running the "
        "programme is not counted."
    )


def _who_pays(plain: Run, priced: Run) -> str:
    homes, before = priced.homes, plain.homes["bill_plain"]
    currency, reference = priced.description["currency"], plain.description["strategy"]
    if priced.description["scenario"]["programme"]:
        losers = _losers((homes["bill"] - before)[homes["enrolled"]], "enrolled home", currency)
        return (
            "The utility pays the rewards, and no bill is above the plain bill for the same "
            f"energy. Against their bills under {reference}, {losers}."
        )
    paid = (homes["bill_plain"] - homes["bill_with_adder"]).sum()
    return (
        f"If adders are not billed, {_losers(homes['bill_plain'] - before, 'home', currency)}. If "
        f"they are, {_losers(homes['bill_with_adder'] - before, 'home', currency)}, and the DSO "
        f"{'pays out' if paid >= 0 else 'collects'} {abs(paid):,.2f} {currency}."
    )


def _losers(change: pd.Series, noun: str, currency: str) -> str:
    if not (losers := int((change >= LEAST_LOSS).sum())):
        return f"no {noun} pays more"
    return (
        f"{losers:,} of {counted(len(change), noun)} {'pays' if losers == 1 else 'pay'} more, by "
        f"up to {change.max():,.2f} {currency}"
    )
