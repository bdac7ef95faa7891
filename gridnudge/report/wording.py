"""Figures as a reader meets them. Rounding never turns a little into nothing, or most into all."""

import math
from collections.abc import Sequence
from pathlib import PurePath

from federates.strategies import strategy_named
from gridnudge.results.metrics import Metric

UNKNOWN = "\N{EN DASH}"


def known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def amount(value: float | None, decimals: int = 1, sign: str = "") -> str:
    """At least `decimals` places, and two digits of a value that those would hide."""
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
    return amount(100 * share, 1, sign) + "%" if share is not None and known(share) else UNKNOWN


def rounded_down(share: float) -> float:
    """To a tenth of a per cent, so that nearly all never reads as all."""
    return math.floor(1000 * share + 1e-9) / 1000 if known(share) else share


def money_change(change: float | None) -> str:
    return amount(change and round(change, 6), 2, "+")


def listed(phrases: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def short_names(paths: Sequence[str]) -> list[str]:
    """File names, unless they would make two files look the same."""
    names = [PurePath(path).name for path in paths]
    return names if len(set(names)) == len(set(paths)) else list(paths)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def scale_of(metric: Metric) -> int:
    return 100 if metric.unit.startswith("%") else 1


def metric_amount(metric: Metric, value: float | None) -> str:
    """In the unit of the metric's heading."""
    scaled = None if value is None else value * scale_of(metric)
    return amount(scaled, metric.decimals, "+" * metric.signed)


def violation(metric: Metric, value: float) -> str:
    return f"{metric_amount(metric, value)} {metric.unit} of {metric.label.lower()}"


def cost_against(cost: float, reference: float, currency: str) -> str:
    """As in "2.8% more (29.36 against 28.56 USD/MWh)". A share needs a reference above zero."""
    if f"{cost:.2f}" == f"{reference:.2f}":
        return f"the same ({cost:,.2f} {currency}/MWh)"
    figures = f"{cost:,.2f} against {reference:,.2f} {currency}/MWh"
    share = f"{percent(abs(cost / reference - 1))} " if reference > 0 else ""
    return f"{share}{'more' if cost > reference else 'less'} ({figures})"


def meanings(strategies: Sequence[str]) -> list[str]:
    return [f"{s}: {strategy_named(s).meaning}." for s in strategies]
