"""The parts of one written date and time. Which is the day and which the month is left open."""

import re
import unicodedata
from datetime import datetime, timedelta
from typing import NamedTuple

ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "bst": 1, "wet": 0, "west": 1, "cet": 1, "cest": 2},
    **{"eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6},
    **{"pst": -8, "pdt": -7, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    **{"mez": 1, "mesz": 2, "acst": 9.5, "acdt": 10.5, "awst": 8, "jst": 9, "hst": -10},
}
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *")
_CLOCK = re.compile(
    r"(?:^|[t ,_]+|(?<=\d{4}):)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? *(?:([ap])\.?m\.?)?"
    r" *\(?([a-z]{1,4})? *(?:([-+])(\d\d?):?(\d\d)?)?\)?(?:\[[\w/]+\])?$"
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)(?:[t :]?(\d\d):?(\d\d):?(\d\d)?(\D.*)?)?$")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


class Written(NamedTuple):
    """A stamp's three date fields in their written order, the time and the offset."""

    first: int
    second: int
    third: int
    orders: str  # those that its form allows, as in "dmy mdy"
    short_year: bool
    clock_s: int
    offset_s: float  # NaN without a zone


def parse_stamp(text: str) -> Written | None:
    """Split one written date and time into its parts. Return None if it is not a stamp."""
    text = " ".join(unicodedata.normalize("NFKC", text).lower().replace("\u2212", "-").split())
    if compact := _COMPACT.match(text) if text[:2] in ("19", "20") else None:
        year, month, day, hour, minute, second, rest = compact.groups("00")
        text = f"{year}-{month}-{day} {hour}:{minute}:{second}{rest if compact[7] else ''}"
    elif re.fullmatch(r"\d{5,19}([.,]\d*)?", text):
        return _counted(text.replace(",", "."))
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text))
    text = re.sub(r"([-+]\d\d:?\d\d) (\(.*\)|[a-z]{2,5})$", r"\1", text)  # a name after the offset
    text = re.sub(r"^([a-z]+ \d\d?) (\d\d?:\d\d.*) (\d{4})$", r"\1 \3 \2", text)  # the year last
    text = re.sub(r"(?<= )(\d\d?) ?(?=[ap]\.?m\b)", r"\1:00 ", text.replace(" at ", " "))
    clock = _CLOCK.search(text)
    time_of_day = _time_of_day(clock) if clock else (0, float("nan"))
    date = _date(text[: clock.start()] if clock else text)
    return Written(*date, *time_of_day) if date and time_of_day else None


def _counted(text: str) -> Written | None:
    """A spreadsheet's count of days, or Unix time in seconds or their thousandths."""
    number = float(text)
    if 18_264 <= number < 91_000:
        seconds = number * 86_400
        rounding_s = min(30, 86_400 * 10.0 ** -len(text.partition(".")[2]))
        whole_minute = round(seconds / 60) * 60
        seconds = whole_minute if abs(seconds - whole_minute) <= rounding_s else round(seconds)
        moment, offset_s = _SPREADSHEET_EPOCH + timedelta(seconds=seconds), float("nan")
    elif (digits := len(text.partition(".")[0])) in (10, 13, 16, 19):
        moment = datetime(1970, 1, 1) + timedelta(seconds=round(number / 10 ** (digits - 10)))
        offset_s = 0.0
    else:
        return None
    clock_s = moment.hour * 3600 + moment.minute * 60 + moment.second
    return Written(moment.year, moment.month, moment.day, "ymd", False, clock_s, offset_s)


def _time_of_day(clock: re.Match[str]) -> tuple[int, float] | None:
    hour, minute, second = (int(part or 0) for part in clock.group(1, 2, 3))
    half, zone, sign = clock.group(4, 5, 6)
    if half:
        if not 0 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if half == "p" else 0)
    clock_s = hour * 3600 + minute * 60 + second
    if minute > 59 or second > 59 or clock_s > 86_400 or (zone and zone not in ZONE_HOURS):
        return None
    if not sign:
        return clock_s, ZONE_HOURS[zone] * 3600.0 if zone else float("nan")
    offset_s = int(clock[7]) * 3600 + int(clock[8] or 0) * 60
    return (clock_s, offset_s if sign == "+" else -offset_s) if offset_s <= 14 * 3600 else None


def _date(text: str) -> tuple[int, int, int, str, bool] | None:
    parts = re.findall(r"\d+|[a-z]+", text)
    if len(parts) != 3 or not re.fullmatch(r"[a-z0-9/., -]+", text) or parts[2].isalpha():
        return None
    first, second, third = fields = [_month(p) if p.isalpha() else int(p[:9]) for p in parts]
    if -1 in fields or (parts[0].isalpha() and parts[1].isalpha()):
        return None
    if parts[0].isdigit() and len(parts[0]) == 4:
        return first, second, third, "ymd", False
    if len(parts[2]) not in (2, 4):
        return None
    short_year = len(parts[2]) == 2
    if parts[0].isalpha() or parts[1].isalpha():
        return first, second, third, "mdy" if parts[0].isalpha() else "dmy", short_year
    year_first = short_year and len(parts[0]) == 2
    return first, second, third, "dmy mdy ymd" if year_first else "dmy mdy", short_year


def _month(name: str) -> int:
    months = enumerate(_MONTHS.split(), start=1)
    return next((n for n, month in months if len(name) >= 3 and month.startswith(name)), -1)
