"""The time zone that a file states: in a header, a column, a title or a footnote."""

import re
from contextlib import suppress
from datetime import tzinfo

import numpy as np

from gridnudge.phrases import listing
from gridnudge.readers.findings import refusal
from gridnudge.readers.table import DataTable, words
from gridnudge.readers.time.stamp_text import ZONE_HOURS
from gridnudge.readers.time.stamps import Stamps
from gridnudge.readers.time.zones import offsets_s
from gridnudge.scenario.values import zone

ZONE_COLUMN = r"time ?zone$|^tz$|^(utc|gmt|tz|time ?zone) offset"
_LOCAL = "( prevailing| daylight( savings?)?| local)? time"
# The first that is found decides. ENTSO-E has written plain "CET" over columns with summer time.
_ZONE_OF_WORDS = {
    "cet|cest|mez|mesz|central europe(an)?( summer)? time": "Europe/Brussels",
    "eet|eest|eastern europe(an)?( summer)? time": "Europe/Athens",
    "wet|bst|british summer time|uk time": "Europe/Lisbon",
    "aedt|australian eastern( daylight)? time": "Australia/Sydney",
    "aest|nem time|australian eastern standard time": "+10:00",
    "acdt": "Australia/Adelaide",
    "acst|australian central standard time": "+09:30",
    "awst": "+08:00",
    "nzdt|nzt": "Pacific/Auckland",
    "nzst": "+12:00",
    "jst": "+09:00",
    f"ept|edt|eastern{_LOCAL}": "America/New_York",
    f"cpt|cdt|central{_LOCAL}": "America/Chicago",
    f"mpt|mdt|mountain{_LOCAL}": "America/Denver",
    f"ppt|pdt|pacific{_LOCAL}": "America/Los_Angeles",
    "(utc|gmt)[a-z]*|[a-z]*(utc|gmt)|universal time|greenwich mean time": "UTC",
    "est|eastern standard time": "-05:00",
    "cst|central standard time": "-06:00",
    "mst|mountain standard time": "-07:00",
    "pst|pacific standard time": "-08:00",
}
_ZONE_OF_LETTER = {"E": "New_York", "C": "Chicago", "M": "Denver", "P": "Los_Angeles"}
_OFFSET = r"[-+](?:1[0-4]|0?\d)(?::?[0-5]\d)?\b"
_ABOUT_TIME = r"time|hour|zone|\btz\b|stamp|date|period|interval|zeit|heure|tijd"
_ABOUT_THE_FILE = (
    r"generated|created|exported|updated|printed|downloaded|retrieved|issued|report date"
)
_REPEAT_FLAG = (
    r"^(is )?(dst|daylight savings?|summer ?time|repeat(ed)?|duplicate)( ?hour| ?time)?( ?flag)?$"
)
_YES = ("y", "yes", "true", "t", "1", "1.0", "x")


def zone_in(text: str) -> tzinfo | None:
    """Return the time zone that a text names, by IANA name, offset or letters, or else None."""
    text = text.replace("\u2212", "-")
    for name in re.findall(r"\b[A-Z][A-Za-z]+(?:/[A-Z][\w-]+)+", text):
        if name.startswith(("Am", "Eu", "As", "Af", "Au", "At", "Pac", "US/", "Canada")):
            with suppress(ValueError):
                return zone(name)
    # Windows names a zone with summer time after its winter: "(UTC-05:00) Eastern Time".
    offset = re.search(rf"(?i)(?:utc|gmt) ?{_OFFSET}(?!\) \w+ time\b)", text)
    if offset:
        return zone(offset[0].replace(" ", ""))
    if letter := re.search(r"[(\[]([ECMP])T[)\]]", text):
        return zone(f"America/{_ZONE_OF_LETTER[letter[1]]}")
    names = (
        name for key, name in _ZONE_OF_WORDS.items() if re.search(rf"\b({key})\b", words(text))
    )
    name = next(names, None)
    return zone(name) if name else None


def zone_of(table: DataTable, column: str, given: str | None, usual: str = "") -> tzinfo:
    """Return the zone of stamps that carry none.

    It is the section's `given` one, or else the file's, its publisher's `usual` one, or the
    scenario's.
    """
    if given:
        return zone(given)
    stated = stated_zone(table, column)
    if stated is None and usual:
        stated = zone(usual)
    clock = stated or table.source.zone
    table.interpreted("timezone", clock, "stated" if stated else "assumed")
    return clock


def stated_zone(table: DataTable, header: str) -> tzinfo | None:
    """Return the zone that the stamps' `header` names, or else a column, a title or a header."""
    return (
        zone_in(header)
        or _zone_of_all_rows(table)
        or _zone_in_titles(table)
        or _zone_in_other_headers(table)
    )


def with_zones_of_rows(table: DataTable, stamps: Stamps, header: str, column: str | None) -> Stamps:
    """Add the offsets that a column of zones gives, unless the stamps' header names UTC."""
    if column is None or str(zone_in(header)) == "UTC":
        return stamps
    offset_s, names = stamps.offset_s.copy(), table.distinct(column)
    for name in names:
        rows = (table.text(column) == name).to_numpy(dtype=bool) & np.isnan(offset_s)
        if name.lower() in ZONE_HOURS:
            offset_s[rows] = 3600 * ZONE_HOURS[name.lower()]
        elif (clock := _zone_in_cell(name)) and (names[1:] or clock.utcoffset(None) is not None):
            offset_s[rows] = offsets_s(stamps.wall_s[rows], clock)[0]
    return Stamps(stamps.wall_s, offset_s)


def with_repeats_flagged(table: DataTable, stamps: Stamps, clock: tzinfo, are_ends: bool) -> Stamps:
    """With the offsets that a flag gives to the hour that the clocks repeat.

    ERCOT's DSTFlag marks the second showing alone. A flag that is set at other times too marks
    summer time, and so the first.
    """
    for column in table.matching(_REPEAT_FLAG)[:1]:
        flagged = table.text(column).str.lower().isin(_YES).to_numpy(dtype=bool)
        first, second = offsets_s(stamps.wall_s - are_ends, clock)
        repeated = (first > second) & np.isnan(stamps.offset_s)
        if (flagged & repeated).any():
            is_second = ~flagged if (flagged & (first == second)).any() else flagged
            offset_s = np.where(repeated, np.where(is_second, second, first), stamps.offset_s)
            return Stamps(stamps.wall_s, offset_s)
    return stamps


def title_texts(table: DataTable) -> list[str]:
    """Return the text around the table, without what only says when the file was made."""
    rows = (" ".join(filter(None, row)) for row in table.titles)
    # One title can hold several statements, as in "Created: 1 May / Time zone: UTC".
    texts = (
        text
        for row in rows
        for text in (re.split(r" [/|] |; ", row) if is_about_the_file(row) else [row])
    )
    return [text for text in texts if text and not is_about_the_file(text)]


def is_about_the_file(text: str) -> bool:
    """Tell whether a title or a header says when the file was made, and not when its data apply."""
    return bool(re.search(_ABOUT_THE_FILE, text.lower()))


def _zone_in_cell(name: str) -> tzinfo | None:
    if re.fullmatch(f"{_OFFSET}|(1[0-4]|0?\\d)(:[0-5]\\d)?", name):
        return zone(name if name[0] in "+-" else f"+{name}")
    return zone_in(name)


def _zone_of_all_rows(table: DataTable) -> tzinfo | None:
    for column in table.matching(ZONE_COLUMN):
        if len(names := table.distinct(column)) == 1 and names[0].lower() not in ZONE_HOURS:
            return _zone_in_cell(names[0])
    return None


def _zone_in_other_headers(table: DataTable) -> tzinfo | None:
    """Find a zone in a header of values, as in "kWh (times in UTC)"."""
    for column in table.matching(r"\b(times?|time ?stamps?|time ?zone|hours) (are )?(in )?\w+"):
        if not any(re.search(r"\d:\d\d|\d[-/]\d+[-/]\d", cell) for cell in table.sample(column)):
            found = zone_in(column)
            if found and not is_about_the_file(column) and "(" in column:
                return found
    return None


def _zone_in_titles(table: DataTable) -> tzinfo | None:
    """Find a zone in the titles. Letters count only in brackets or in a row about time."""
    stated: dict[str, tzinfo] = {}
    for text in title_texts(table):
        text = re.sub("(?i)time.of.(use|day)", "", text)
        has_stamp = re.search(r"\d:\d\d", re.sub(_OFFSET, "", text))
        if label := re.match(r"(?i)\W*time ?zone[\s:=]+(.+)", text):
            found = _zone_in_cell(label[1]) or _named_in_any_case(label[1])
        elif not has_stamp and re.search(rf"{_ABOUT_TIME}|(\(|\bin )(?-i:[A-Z]{{3}})", text, re.I):
            found = zone_in(re.sub(r"\b(est|wet|cet|Est|Wet|Cet)\b", "", text))  # also plain words
        else:
            continue
        stated |= {str(found): found} if found else {}
    if len(stated) > 1:
        cause = f"its titles name several time zones: {listing(stated)}"
        raise refusal(table.path, cause, f"set {table.key('timezone')} to that of its stamps")
    return next(iter(stated.values()), None)


def _named_in_any_case(name: str) -> tzinfo | None:
    with suppress(ValueError):
        return zone(name) if "/" in name else None
    return None
