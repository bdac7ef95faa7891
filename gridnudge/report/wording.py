"""Figures as a reader meets them. Rounding never turns a little into nothing, or most into all."""

import math
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any

from federates.strategies import TOU, reference_of, strategy_named
from gridnudge.results.metrics import Metric

UNKNOWN = "\N{EN DASH}"


def known(value: float | None) -> bool:
    """Return whether a value is a finite number."""
    return value is not None and math.isfinite(value)


def amount(value: float | None, decimals: int = 1, sign: str = "") -> str:
    """Format a number with `decimals` places, or with two digits if those places would hide it."""
    if value is None or not known(value):
        return UNKNOWN
    if value == 0:
        return "0"
    if not 1e-6 <= abs(value) < 1e9:
        return f"{value:{sign}.1e}"
    if abs(value) < 10**-decimals:
        decimals = 1 - math.floor(math.log10(abs(value)))
    return f"{value:{sign},.{decimals}f}"


def percent(share: float | None, sign: str = "") -> str:
    """Format a share as a percentage, or as a dash if it is not known."""
    return amount(100 * share, 1, sign) + "%" if share is not None and known(share) else UNKNOWN


def rounded_down(share: float) -> float:
    """Round a share down to a tenth of a per cent, so that nearly all never reads as all."""
    return math.floor(1000 * share + 1e-9) / 1000 if known(share) else share


def money_change(change: float | None) -> str:
    """Format a change in money with its sign and two decimals."""
    return amount(change and round(change, 6), 2, "+")


def those_that_hold(conditions: Mapping[str, object]) -> list[str]:
    """Return, in order, the texts whose conditions are true."""
    return [text for text, holds in conditions.items() if holds]


def listed(phrases: Sequence[str]) -> str:
    """Join phrases as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def short_names(paths: Sequence[str]) -> list[str]:
    """Return the paths' file names, or the whole paths if two files would look the same."""
    names = [PurePath(path).name for path in paths]
    return names if len(set(names)) == len(set(paths)) else list(paths)


def capital(text: str) -> str:
    """Return the text with its first letter in upper case."""
    return text[:1].upper() + text[1:]


def scale_of(metric: Metric) -> int:
    """Return the factor from a metric's stored value to the unit in which it is shown."""
    return 100 if metric.unit.startswith("%") else 1


def metric_amount(metric: Metric, value: float | None) -> str:
    """Format a metric's value in the unit of its heading."""
    scaled = None if value is None else value * scale_of(metric)
    return amount(scaled, metric.decimals, "+" if metric.signed else "")


def violation(metric: Metric, value: float) -> str:
    """Return a phrase such as "12.0 kVAh of transformer overload"."""
    return f"{metric_amount(metric, value)} {metric.unit} of {metric.label.lower()}"


def cost_against(cost: float, reference: float, currency: str) -> str:
    """Return a phrase such as "2.8% more (29.36 against 28.56 USD/MWh)".

    The percentage is left out unless the reference is above zero.
    """
    if f"{cost:.2f}" == f"{reference:.2f}":
        return f"the same ({cost:,.2f} {currency}/MWh)"
    figures = f"{cost:,.2f} against {reference:,.2f} {currency}/MWh"
    share = f"{percent(abs(cost / reference - 1))} " if reference > 0 else ""
    return f"{share}{'more' if cost > reference else 'less'} ({figures})"


def plain_price(scenario: Mapping[str, Any]) -> str:
    """Name the price that adders go on, given a scenario as it is stored."""
    return "the retail tariff" if reference_of(scenario) == TOU else "the wholesale price"


def meanings(strategies: Sequence[str]) -> list[str]:
    """Return a sentence for each strategy that says what it does."""
    return [f"{s}: {strategy_named(s).meaning}." for s in strategies]
