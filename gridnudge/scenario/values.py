"""The kinds of value that a scenario holds. Each error reads "cause; fix"."""

import difflib
import re
import zoneinfo
from collections.abc import Iterable
from datetime import date, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from gridnudge.scenario.size_limits import FIRST_YEAR, LAST_YEAR

T = TypeVar("T")

_UNIT_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86_400),
    **dict.fromkeys(("w", "week", "weeks"), 604_800),
}
_DURATION_PART = r"(\d{1,12}(?:\.\d+)?)\s*([a-z]+)\s*"


class ScenarioSection(BaseModel):
    """A table of the scenario file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def nearest(word: str, known: Iterable[str]) -> str | None:
    """Return the known word that `word` most likely misspells, or None if none is close."""
    by_lower = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return by_lower[matches[0]] if matches else None


def seconds(duration: str) -> int:
    """Return the seconds in a duration such as "5min", "9d" or "1h 30min"."""
    text = duration.strip().lower()
    parts = re.findall(_DURATION_PART, text)
    if not re.fullmatch(f"({_DURATION_PART})+", text) or any(u not in _UNIT_S for _, u in parts):
        raise ValueError(
            f'{duration!r} is not a duration; write a number and s, min, h, d or w, as in "15min"'
        )
    total = sum(float(number) * _UNIT_S[unit] for number, unit in parts)
    if abs(total - round(total)) > 1e-6:
        raise ValueError(f"{duration!r} is not a whole number of seconds; round it")
    return round(total)


def duration_text(duration: timedelta) -> str:
    """Return a duration as a scenario writes it, in the largest unit that divides it."""
    total_s = duration.total_seconds()
    for unit in ("d", "h", "min", "s"):
        if total_s % _UNIT_S[unit] == 0:
            return f"{int(total_s // _UNIT_S[unit])}{unit}"
    return f"{total_s:f}s"


@cache
def zone(name: str) -> tzinfo:
    """Return the time zone of an IANA name, or of a fixed offset such as "+01:00" or "UTC-8"."""
    offset = re.fullmatch(r"(?:UTC|GMT)?\s*([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?", name.upper())
    if offset:
        length = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(length if offset[1] == "+" else -length)
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        match = nearest(name.replace(" ", "_"), sorted(zoneinfo.available_timezones()))
    if match and match.lower() == name.lower().replace(" ", "_"):
        return zoneinfo.ZoneInfo(match)
    raise ValueError(
        f'{name!r} is not a time zone; write a name such as "{match or "Europe/Paris"}", '
        'or a fixed offset such as "+01:00"'
    )


def _duration(value: Any) -> str:
    seconds(str(value))
    return str(value)


def _not_zero(duration: str) -> str:
    if seconds(duration) == 0:
        raise ValueError('it is zero; give a longer time, such as "1h"')
    return duration


def _zone_name(name: str) -> str:
    zone(name)
    return name


def as_moment(value: Any) -> datetime:
    """Return a TOML date, or ISO 8601 text, as a date and time."""
    try:
        if not isinstance(value, date | str):
            raise ValueError
        moment = datetime.fromisoformat(str(value).strip().upper())
    except ValueError:
        raise ValueError(
            f"{value!r} is not a date and time; write the year first, as in 2021-01-04T00:00:00"
        ) from None
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise ValueError(
            f"the year is {moment.year:04d}; use a year from {FIRST_YEAR} to {LAST_YEAR}"
        )
    return moment


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number; write a number")
    return value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value,)


def _not_empty(values: tuple[T, ...]) -> tuple[T, ...]:
    if not values:
        raise ValueError("the list is empty; give at least one value, or leave the key out")
    return values


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float | date) else value


def _text_or_texts(value: Any) -> str | tuple[str, ...]:
    texts = _not_empty(tuple(map(_text, _listed(value))))
    if not all(isinstance(text, str) and text for text in texts):
        raise ValueError('it is not a name or a list of names; write "a" or ["a", "b"]')
    return texts if isinstance(value, list | tuple) else texts[0]


Duration = Annotated[str, BeforeValidator(_duration)]
PositiveDuration = Annotated[Duration, AfterValidator(_not_zero)]
ZoneName = Annotated[str, AfterValidator(_zone_name)]
Moment = Annotated[datetime, BeforeValidator(as_moment)]
Text = Annotated[str, Field(min_length=1), BeforeValidator(_text)]
TextOrTexts = Annotated[str | tuple[str, ...], BeforeValidator(_text_or_texts)]

_numeric = BeforeValidator(_not_boolean)
Number = Annotated[float, Field(ge=-1e12, le=1e12), _numeric]
Positive = Annotated[float, Field(gt=0, le=1e12), _numeric]
NotNegative = Annotated[float, Field(ge=0, le=1e12), _numeric]
Fraction = Annotated[float, Field(ge=0, le=1), _numeric]
Efficiency = Annotated[float, Field(gt=0, le=1), _numeric]
Bias = Annotated[float, Field(gt=-1, le=10), _numeric]
Celsius = Annotated[float, Field(ge=-30, le=45), _numeric]
Count = Annotated[int, Field(ge=0), _numeric]
PositiveCount = Annotated[int, Field(ge=1), _numeric]

AnyCase = Annotated[T, BeforeValidator(_lower)]
Listed = Annotated[tuple[T, ...], BeforeValidator(_listed)]  # one value stands for a list of one
OneOrMore = Annotated[tuple[T, ...], BeforeValidator(_listed), AfterValidator(_not_empty)]
