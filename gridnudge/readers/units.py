"""Units, from the scenario, a header, a column of units or the cells. They are never guessed."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from gridnudge.readers.findings import refusal
from gridnudge.readers.numbers import unit_in_cells
from gridnudge.readers.table import Table, words

U = TypeVar("U")

_SIGNS = {"$": "usd", "€": "eur", "£": "gbp", "¢": "cent"}
_CURRENCIES = (
    "usd|eur|gbp|aud|cad|nzd|chf|sek|nok|dkk|pln|czk|huf|ron|bgn|hrk|rsd|uah|try|jpy|cny|inr|krw"
    "|brl|mxn|zar|sgd"
)
_UNIT_LABEL = "units?|uom|unit of measure(ment)?"
_PREFIX_TO_KILO = {"": 1e-3, "k": 1.0, "m": 1e3}


@dataclass(frozen=True)
class PriceUnit:
    to_per_mwh: float
    currency: str  # "" if it is not said


@dataclass(frozen=True)
class ElectricUnit:
    name: str
    to_kilo: float
    is_energy: bool


def currency_in(text: str) -> str:
    """A currency's code wins over a sign, which several currencies share."""
    for spelled in (words(text), _signs_as_words(text)):
        if code := re.search(rf"\b({_CURRENCIES})(?:o|os|o?cents?)?\b", spelled):
            return code[1].upper()
    return "GBP" if re.search(r"\b(p|pence) (per )?[km]wh", words(text)) else ""


def price_unit(text: str) -> PriceUnit | None:
    spelled = _signs_as_words(text)
    energy = re.search(r"\b([km]) ?wh\b", spelled)
    if not energy:
        return None
    hundredths = re.search(r"(cents?|\b(ct|c|p|pence|öre|øre|ore|rp)) (per )?[km]wh", spelled)
    if not (hundredths or currency_in(text) or re.search(r"(/|per[ _]?) ?[km]wh", text.lower())):
        return None
    return PriceUnit(
        (1000 if energy[1] == "k" else 1) / (100 if hundredths else 1), currency_in(text)
    )


def electric_unit(text: str) -> ElectricUnit | None:
    found = set(re.findall(r"\b([km]?)w(h?)\b", _symbols(words(text))))
    if len(found) != 1 or re.search(r"(/|per[ _]) ?[km]?wh?\b", text.lower()):
        return None
    prefix, hours = found.pop()
    name = f"{prefix.replace('m', 'M')}W{hours}"
    return ElectricUnit(name, _PREFIX_TO_KILO[prefix], bool(hours))


def temperature_unit(text: str) -> str | None:
    found = re.search(r"\b(?:deg ?)?(c|f|k|celsius|fahrenheit|kelvin)$", words(text))
    return found[1][0].upper() if found else None


def settle_unit(
    table: Table,
    column: str,
    parse: Callable[[str], U | None],
    given: str | None,
    examples: str,
    *,
    usual: str | None = None,
    agree: Callable[[U, U], bool] = lambda one, other: one == other,
) -> U:
    """The unit that the scenario and the file agree on, or else the `usual` one of its source."""
    key = table.key("unit")
    if given is not None and parse(given) is None:
        raise refusal(key, f'"{given}" is not a unit that fits here', f"use {examples}")
    texts = [given or "", column, unit_in_cells(table, column)]
    for name in table.matching(f"^({_UNIT_LABEL}|read(ing)? type)$"):
        texts += table.distinct(name)
    if not any(map(parse, texts[1:])):  # a title row speaks for the columns that say nothing
        texts += [row[1] for row in table.above if row[1:] and _is_unit_label(row[0])]
    stated = [(text, unit) for text in texts if (unit := parse(text)) is not None]
    for text, unit in stated[1:]:
        if not agree(unit, stated[0][1]):
            cause = f'"{stated[0][0]}" and "{text}" give different units'
            raise refusal(table.path, cause, f"make the file and {key} agree")
    settled = stated[0][1] if stated else parse(usual or "")
    if settled is None:
        raise refusal(table.path, f'the unit of "{column}" is not given', f"set {key}: {examples}")
    return settled


def _is_unit_label(cell: str) -> bool:
    return bool(re.fullmatch(_UNIT_LABEL, words(cell)))


def _symbols(spelled: str) -> str:
    for word, symbol in (("kilo ?(?=w)", "k"), ("mega ?(?=w)", "m"), ("watts?", "w")):
        spelled = re.sub(word, symbol, spelled)
    return re.sub(r"w ?(h|hrs?|hours?)\b", "wh", spelled)


def _signs_as_words(text: str) -> str:
    text = unicodedata.normalize("NFKC", text)
    return _symbols(words(re.sub("[$€£¢]", lambda sign: f" {_SIGNS[sign[0]]} ", text)))
