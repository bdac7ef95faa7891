"""Figures as a reader meets them. Rounding never turns a little into nothing, or most into all."""

import math
from collections.abc import Sequence
from pathlib import PurePath

# metric: what is violated, and the unit of its excess
VIOLATIONS = {
    "overload_kwh": ("load above the total limit", "kWh"),
    "transformer_overload_kvah": ("transformer overload", "kVAh"),
    "line_overload_ah": ("line overload", "Ah"),
    "voltage_violation_puh": ("voltage violation", "pu·h"),
}
MEANING_OF_STRATEGY = {
    "no-devices": "the feeder with household demand alone",
    "uncontrolled": "devices run as soon as they can",
    "top-down": "devices follow the wholesale price",
    "direct": "an aggregator that is told the owners' needs switches their devices",
    "perturbed": "devices follow the wholesale price plus their price zone's adder, which the "
    "distribution operator (DSO) sets",
}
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


def decimals_of(metric: str) -> int:
    return {"voltage_violation_puh": 3, "cost_per_mwh": 2}.get(metric, 1)


def violation(metric: str, value: float) -> str:
    what, unit = VIOLATIONS[metric]
    return f"{amount(value, decimals_of(metric))} {unit} of {what}"


def violation_label(metric: str) -> str:
    return capital(", ".join(VIOLATIONS[metric]))


def cost_against(cost: float, reference: float, currency: str) -> str:
    """As in "2.8% more (29.36 against 28.56 USD/MWh)". A share needs a reference above zero."""
    if f"{cost:.2f}" == f"{reference:.2f}":
        return f"the same ({cost:,.2f} {currency}/MWh)"
    figures = f"{cost:,.2f} against {reference:,.2f} {currency}/MWh"
    share = f"{percent(abs(cost / reference - 1))} " if reference > 0 else ""
    return f"{share}{'more' if cost > reference else 'less'} ({figures})"


def meanings(strategies: Sequence[str]) -> list[str]:
    return [f"{s}: {MEANING_OF_STRATEGY.get(s, 'a plug-in sets the prices')}." for s in strategies]
