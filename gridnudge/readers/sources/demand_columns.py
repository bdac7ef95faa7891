"""Finds the columns of a meter export that hold demand. A doubtful column is never taken."""

import re
from fnmatch import fnmatchcase

import numpy as np

from gridnudge.phrases import listing
from gridnudge.readers.numbers import holds_numbers, numbers
from gridnudge.readers.running_totals import is_running_total
from gridnudge.readers.sources.registers import EXPORT, are_register_columns
from gridnudge.readers.table import DataTable, words
from gridnudge.readers.units import electric_unit
from gridnudge.scenario.data_files import DemandFiles

METER = (
    r"^(meter|home|house(hold)?|customer|account|building|bldg|site|premises?|service point|lcl"
    r"|data|mpan|mprn|nmi|esi|ean|prm|pod|cups|z(ä|ae?)hl(punkt|er)|anlagen?)?"
    r" ?(id|no|number|nummer|code|name|serial( no| number)?)?$"
)
_EULP_TOTAL = r"^out electricity total energy consumption( kwh)?$"
_IDENTIFIER = (
    r"(\b(id|no|nr|num|key|ref|seq|serial|version|channel)|nr|number|nummer|code|num[eé]ro)$"
    r"|^(num[eé]ro|identifi\w+|account|contract|konto|vertrag|kunde)(?! ?\d)"
)
_OTHER_QUANTITY = (
    r"volt|\bk?v(ar?h?)?\b|current|\bamps?\b|temp|quality|flag|status|factor|\bpf\b|frequen|\bhz\b"
    r"|reactive|apparent|capacity|multiplier|humid|carbon|\bco2|emission|\b(gas|water|therms?|m3)\b"
    r"|cost|price|\b(charges?|bill\w*|fees?|rate|tax|vat|spend|usd|eur|gbp|aud|cad|chf|cents?|pence)\b"
    r"|kosten|preis|betrag|prijs|bedrag|\b(prix|co[uû]t|montant|precio|importe|dst)\b"
    r"|^(index|row|year|month|day|hour|minute|weekday|duration|interval)\b"
)
_READING = (
    r"\b(usage|lectura|consum\w*|demand|load|value|reading|energy|power|aggregate|mains|volume|quantity"
    r"|import|\w*wert|\w*verbrauch|\w*bezug|menge|leistung|valeur|consommation|puissance|valor"
    r"|verbruik|waarde|afname|f[oö]rbruk\w*|forbrug|kulutus|[eé]nergi[ea])\b"
)
_PART_OF_A_HOME = (
    rf"total|\bsum\b|\bnet\b|heat|cool|import|solar|\bpv\b|generat|deliver|phase|{EXPORT}"
    r"|\b(min|max|peak|mean|average|grid|night|[hn]t|tariff?)\b"
)
_GENERATION = rf"generat|produc|erzeug|opwek|solar|\bpv\b|{EXPORT}"
_LEAST_IDENTIFIER = 10  # of whole numbers that never change
_MOST_SIZE_RATIO = 30  # between the means of homes


def demand_columns(
    table: DataTable, options: DemandFiles, taken: set[str]
) -> tuple[list[str], bool]:
    """Return the columns of demand, and whether they are one meter's registers or a meter each."""
    free = [column for column in table.columns if column not in taken]
    if options.column:
        return [column for name in options.column for column in _named(table, free, name)], False
    if total := table.matching(_EULP_TOTAL):
        return total[:1], False
    subtracted = {table.find(name) for name in options.subtract}
    left_out = subtracted | {"column 1", "Unnamed: 0", "__index_level_0__"}
    found = [c for c in free if c not in left_out and _could_be_demand(table, c)]
    found = [column for column in found if electric_unit(column)] or found
    found = [column for column in found if words(column) != "amount"] or found  # of money
    found = _finest(table, _without_running_totals(table, _without_identifiers(table, found)))
    are_registers = not options.subtract and are_register_columns(table, found)
    if not are_registers and not _are_meters(table, found):
        found = _telling(table, found)
        are_registers = not options.subtract and are_register_columns(table, found)
        drawn = [column for column in found if not re.search(_GENERATION, words(column))]
        found = found if are_registers else [table.only(drawn and found, "the demand", "column")]
    if unread := sorted(c for c in {*free} - {*found, *left_out} if holds_numbers(table, c)):
        table.note(f"columns of numbers not read: {listing(unread)}")
    return found, are_registers


def _named(table: DataTable, free: list[str], name: str) -> list[str]:
    matches = [c for c in free if "*" in name and fnmatchcase(c.lower(), name.lower())]
    return matches or [table.named(name, "column")]


def _could_be_demand(table: DataTable, column: str) -> bool:
    name = words(column)
    if electric_unit(column):  # "Day (kWh)" is a register, and "Interval kWh" a reading
        name = re.sub(r"^(day|interval|hour)\b", "", name)
    is_other = re.search(f"{METER}|{_IDENTIFIER}|{_OTHER_QUANTITY}", name)
    if is_other or re.search("[$€£¢%]", column) or not holds_numbers(table, column):
        return False
    return not any(re.search("[$€£¢%]", cell) for cell in table.sample(column)[:5])


def _without_identifiers(table: DataTable, columns: list[str]) -> list[str]:
    """Drop columns that hold one large whole number throughout, such as an account number."""

    def is_identifier(column: str) -> bool:
        cells = set(table.sample(column))
        if electric_unit(column) or re.search(_READING, words(column)) or len(cells) != 1:
            return False
        cell = cells.pop()
        return cell.isdecimal() and int(cell[:18]) >= _LEAST_IDENTIFIER

    if len(_forms(columns)) == 1 and len(columns) > 1:
        return columns
    return [column for column in columns if not is_identifier(column)]


def _without_running_totals(table: DataTable, columns: list[str]) -> list[str]:
    """Leave out a meter's dial where it stands beside the energy of each interval."""
    if len(columns) < 2 or len(_forms(columns)) < len(columns):  # like names are several meters
        return columns

    def is_total(column: str) -> bool:
        unit = electric_unit(column)
        kwh = numbers(table, column) * (unit.to_kilo if unit else 1)
        return is_running_total(kwh) or is_running_total(kwh[::-1])  # rows can be newest first

    totals = [column for column in columns if is_total(column)]
    kept = [column for column in columns if column not in totals]
    # The dial may go only if its rise is what some other column adds up to.
    sums = [np.nansum(numbers(table, column)) for column in kept]
    rises = [np.nanmax(numbers(table, c)) - np.nanmin(numbers(table, c)) for c in totals]
    are_repeats = all(np.isclose(rise, sums, rtol=0.25).any() for rise in rises)
    return kept if are_repeats else columns


def _finest(table: DataTable, columns: list[str]) -> list[str]:
    """Keep the finer column where one meter's use stands twice, as by hour and by quarter hour."""
    are_namesakes = len({re.sub(r" #\d+$", "", column) for column in columns}) == 1
    if len(columns) < 2 or not (are_namesakes or len(_forms(columns)) == len(columns) == 2):
        return columns
    filled = {column: int((~table.is_blank(column)).sum()) for column in columns}
    fullest = [column for column in columns if filled[column] == max(filled.values())]
    if are_namesakes:
        return [table.only(_telling(table, fullest), "the demand", "column")]
    one, other = (np.nansum(numbers(table, column)) for column in columns)
    is_coarser = 1.9 * min(filled.values()) < max(filled.values())
    return fullest if is_coarser and np.isclose(one, other, rtol=0.02) else columns


def _are_meters(table: DataTable, columns: list[str]) -> bool:
    names = [words(column) for column in columns]
    readings = sum(bool(re.search(_READING, name)) for name in names)
    if len(columns) < 2 or len({electric_unit(column) for column in columns}) > 1:
        return False
    if any(re.search(f"{_PART_OF_A_HOME}|{_GENERATION}", name) for name in names):
        return False
    if len(_forms(columns)) == 1:
        return True
    if 0 < readings < len(columns):
        return False
    if not electric_unit(columns[0]):
        sizes = sorted(np.nanmean(abs(numbers(table, column))) for column in columns)
        if sizes[-1] > _MOST_SIZE_RATIO * sizes[(len(sizes) - 1) // 2]:
            return False
    table.warn(
        f"{table.path.name}: {listing(columns, 4)} are read as a home each, though their names do "
        f"not say so. Name the homes' columns in {table.key('column')}"
    )
    return True


def _forms(columns: list[str]) -> set[str]:
    """Return the names with their numbering masked, so that "Home 7" and "Home B" are one form."""
    return {re.sub(r"\w*\d\w*|\b[a-z]\b", "#", words(column)) for column in columns}


def _telling(table: DataTable, columns: list[str]) -> list[str]:
    """Drop copies and empty generation columns, such as "Net" and "Export" in a home with no PV."""
    kept: dict[bytes, str] = {}
    for column in columns:
        values = np.nan_to_num(numbers(table, column))
        if values.any() or not re.search(_GENERATION, words(column)):
            kept.setdefault(values.tobytes(), column)
    return list(kept.values()) or columns
