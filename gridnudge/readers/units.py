"""Units, from the scenario, a header, a column of units or the cells. They are never guessed."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from gridnudge.readers.findings import refusal
from gridnudge.readers.formats.layout import is_number
from gridnudge.readers.numbers import unit_in_cells
from gridnudge.readers.table import DataTable, words

U = TypeVar("U")

_SIGNS = {"$": "usd", "€": "eur", "£": "gbp", "¢": "cent"}
_CURRENCIES = (
    "usd|eur|gbp|aud|cad|nzd|chf|sek|nok|dkk|pln|czk|huf|ron|bgn|hrk|rsd|uah|try|jpy|cny|inr|krw"
    "|brl|mxn|zar|sgd|hkd|isk|php|thb|twd|ils|rub|clp|cop|ars"
)
_UNIT_LABEL = (
    "units?|uom|units? of measure(ment)?|(ma(ss|ß))?einheit|eenheid|unit[eéà]|unidad|enhet"
)
_SHARE_OF_CURRENCY = {
    "(euro? ?|us ?)?cents?|cts?|(eur|usd?)?c|p|pence|gbx|öre|øre|ore|rp|rappen|gr|paise": 0.01,
    "mills?": 0.001,
}
_WHOLE_MONEY = (
    rf"({_CURRENCIES})(o|os)?|dollars?|pounds?|yen|yuan|kr|rs|zł|zl|kč|ft|lei|currency"
    "|price|prices|cost|rate|tariff|value|lmp|preis|prix"
)
_PREFIX_TO_KILO = {"": 1e-3, "k": 1.0, "m": 1e3}


@dataclass(frozen=True)
class PriceUnit:
    """A unit of price, as its factor to a price per MWh and its currency."""

    to_per_mwh: float
    currency: str  # "" if it is not said


@dataclass(frozen=True)
class ElectricUnit:
    """A unit of power or energy, with its factor to kW or kWh."""

    name: str
    to_kilo: float
    is_energy: bool


def currency_in(text: str) -> str:
    """Return the currency that a text names, or "". A code outranks a sign such as "$"."""
    for spelled in (words(text), _signs_as_words(text)):
        if code := re.search(rf"\b({_CURRENCIES})(?:o|os|o?cents?)?\b", spelled):
            return code[1].upper()
    return "GBP" if re.search(r"\b(p|pence) (per )?[km]wh", words(text)) else ""


def price_unit(text: str) -> PriceUnit | None:
    """Return the unit of price in a text, or None for no unit or an unknown one like "k€/MWh"."""
    spelled = _signs_as_words(text)
    energy = re.search(r"\b([km]) ?wh\b", spelled)
    if (
        not energy
        or _is_scaled(text)
        or re.search(r"(?i)\b([km]|thousands?|millions?) ?([$€£]|eur|usd)", text)
    ):
        return None
    per_mwh, currency = 1000 if energy[1] == "k" else 1, currency_in(text)
    before = re.sub(r"\b(per|pro|par)$", "", spelled[: energy.start()].strip()).strip()
    for names, share in _SHARE_OF_CURRENCY.items():
        if re.search(rf"\b({names})( ({_CURRENCIES}))?$", before):
            return PriceUnit(per_mwh / round(1 / share), currency)
    if not (currency or re.search(r"(/|(per|pro|par)[ _]?) ?[km]wh", text.lower())):
        return None
    # A word before "/kWh" may be a part of a currency. Before "/MWh", only as a unit on its own.
    stands_as_unit = re.search(r"(?i)(^|[(\[])[^\s(\[]+ ?(/|per ) ?[km]wh", text.strip())
    is_whole = not before or re.search(rf"\b({_WHOLE_MONEY})$", before)
    is_doubtful = stands_as_unit or (per_mwh > 1 and not currency and " " in before)
    return PriceUnit(per_mwh, currency) if is_whole or not is_doubtful else None


def states_a_rate(text: str) -> bool:
    """Tell whether a text gives something per unit of power or energy."""
    return bool(re.search(r"(?i)(/|\bper )[ \d]*[kmg]?wh?", text))


def _is_scaled(text: str) -> bool:
    """Tell whether a unit carries a factor, as in "(0.1 kWh)", "kWh x 1000" or "EUR/100 kWh"."""
    factor = r"(0[.,]0*1|10+|1[.,']000)"
    return bool(
        re.search(
            rf"(?i)[(\[/] ?{factor} ?([km]?w|[$€£]|eur|usd|ct)|(\bx|\*|\xd7) ?{factor}\b", text
        )
    )


def electric_unit(text: str) -> ElectricUnit | None:
    """Return the one unit of power or energy that a text names, or else None."""
    found = set(re.findall(r"\b([km]?)w(h?)\b", _symbols(words(text))))
    if len(found) != 1 or _is_scaled(text) or re.search(r"(/|per[ _]) ?[km]?wh?\b", text.lower()):
        return None
    prefix, hours = found.pop()
    name = f"{prefix.replace('m', 'M')}W{hours}"
    return ElectricUnit(name, _PREFIX_TO_KILO[prefix], bool(hours))


def temperature_unit(text: str) -> str | None:
    """Return "C", "F" or "K" if a text ends in a unit of temperature, or else None."""
    found = re.search(r"\b(?:deg ?)?(c|f|k|celsius|fahrenheit|kelvin)$", words(text))
    return found[1][0].upper() if found else None


def settle_unit(
    table: DataTable,
    column: str,
    parse: Callable[[str], U | None],
    given: str | None,
    examples: str,
    *,
    usual: str | None = None,
    agree: Callable[[U, U], bool] = lambda one, other: one == other,
) -> U:
    """Return the unit of a column, or raise `InputError` if it is unknown or contradicted.

    The scenario's `given` unit, the header, the cells, a column of units and the titles must all
    agree. If none of them states a unit, the publisher's `usual` one is taken.
    """
    key = table.key("unit")
    if given is not None and parse(given) is None:
        raise refusal(key, f'"{given}" is not a unit that fits here', f"use {examples}")
    texts = [given or "", column, unit_in_cells(table, column)]
    for name in _unit_columns(table, column):
        written = table.distinct(name)
        unknown = [text for text in written if parse(text) is None]
        if 0 < len(unknown) < len(written) and "type" not in words(name):
            odd = table.text(name).isin(unknown).to_numpy(dtype=bool)
            fix = f"pick the other rows with {table.key('where')}"
            raise table.bad_cells(name, odd, "is not a unit that fits here", fix)
        texts += written
    if not any(map(parse, texts[1:])):  # a title row speaks for the columns that say nothing
        texts += [] if states_a_rate(column) else _units_in_titles(table)
        usual = None if states_a_rate(column) else usual
    stated = [(text, unit) for text in texts if (unit := parse(text)) is not None]
    for text, unit in stated[1:]:
        if not agree(unit, stated[0][1]):
            cause = f'"{stated[0][0]}" and "{text}" give different units'
            raise refusal(table.path, cause, f"make the file and {key} agree")
    settled = stated[0][1] if stated else parse(usual or "")
    if settled is None:
        cause = f'the unit of "{column}" is not given, or is not one that gridnudge knows'
        raise refusal(table.path, cause, f"set {key}: {examples}")
    return settled


def _unit_columns(table: DataTable, column: str) -> list[str]:
    """Find the columns of units. Of several alike, take the next one after the column."""
    found = table.matching(rf"^((\w+ )?({_UNIT_LABEL})|read(ing)? type)( \d+)?$")
    if len(found) > 1 and any(" #" in name for name in found):
        return [c for c in found if table.columns.index(c) > table.columns.index(column)][:1]
    return found


def _units_in_titles(table: DataTable) -> list[str]:
    """Find units that follow a label or "in", or stand in brackets, in rows with no figure."""
    texts = []
    for row in table.titles:
        text = " ".join(filter(None, row))
        label = re.match(rf"(?i)\W*(?:{_UNIT_LABEL})\b\W*?[\s:=]+(?P<unit>.+)", text)
        if label:
            texts.append(label["unit"])
        elif not any(map(is_number, row)):
            texts += re.findall(
                r"(?i)(?:\b(?:in|en) |[(\[])([^\s\d,;()\[\]]+(?: ?(?:per|/) ?\w+)?)", text
            )
    return texts


def _symbols(spelled: str) -> str:
    for word, symbol in (("kilo ?(?=w)", "k"), ("mega ?(?=w)", "m"), ("watts?", "w")):
        spelled = re.sub(word, symbol, spelled)
    return re.sub(r"w ?(h|hrs?|hours?)\b", "wh", spelled)


def _signs_as_words(text: str) -> str:
    text = unicodedata.normalize("NFKC", text)
    return _symbols(words(re.sub("[$€£¢]", lambda sign: f" {_SIGNS[sign[0]]} ", text)))
