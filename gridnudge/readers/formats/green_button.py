"""Cells from Green Button XML (NAESB ESPI), the North American file of interval readings.

The one library for it needs links that many utilities' files lack, so this reads the XML itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np
import pandas as pd

from gridnudge.phrases import counted
from gridnudge.readers.findings import refusal
from gridnudge.readers.running_totals import is_running_total
from gridnudge.readers.source import Source
from gridnudge.readers.table import TEXT, DataTable

WATT_HOURS, WATTS = 72, 38
_ELECTRICITY = (0, 1, 2)  # as the commodity: not said, or metered on either side of a transformer
_RUNNING_TOTALS = (1, 2, 3, 9)  # as accumulationBehaviour: bulk, two cumulative kinds, summation
_REGISTER_OF_FLOW = {0: "import", 1: "import", 19: "export", 4: "net"}


@dataclass(frozen=True)
class _Entry:
    """One resource of the feed, with the addresses by which it is linked to the others."""

    content: Element
    own: str
    up: str
    related: tuple[str, ...]


def is_green_button(text: str) -> bool:
    """Tell whether a text is Green Button XML with interval readings."""
    return text[:1000].lstrip().startswith("<") and "IntervalBlock" in text


def read_green_button(path: Path, source: Source, text: str) -> DataTable:
    """Read the electricity readings as a table, with a row for each and times in UTC."""
    if "<!ENTITY" in text:
        raise refusal(path, "it defines XML entities, as no meter's file does", "download it again")
    try:
        blocks = list(_blocks(path, fromstring(text.lstrip())))
    except ParseError as error:
        where = f"{path}, line {error.position[0]}"
        raise refusal(where, f"the XML is damaged ({error})", "download it again") from None
    except (ValueError, OverflowError) as error:
        raise refusal(
            path, f"it has text where a number belongs ({error})", "download it again"
        ) from None
    if not (read := [block for block in blocks if block is not None and len(block)]):
        cause = "it holds no interval readings of electricity in Wh or W"
        raise refusal(path, cause, "download the electric meter's usage")
    readings = _finest(pd.concat(read, ignore_index=True))
    readings = readings.sort_values(["meter", "start_s"], kind="stable")
    cells = readings[["meter", "register"]].astype(TEXT).replace("net", "import")
    cells["start"] = pd.to_datetime(readings["start_s"], unit="s", utc=True, errors="coerce")
    cells["end"] = pd.to_datetime(readings["end_s"], unit="s", utc=True, errors="coerce")
    cells["kWh"] = readings["kwh"]
    table = DataTable(path, source, cells.set_axis(cells.index + 1), row_word="reading")
    others = sum(block is None for block in blocks)
    table.note("Green Button")
    if others:
        table.note(f"not electricity, and not read: {counted(others, 'block')}")
    return table


def _blocks(path: Path, feed: Element) -> Iterator[pd.DataFrame | None]:
    """Yield the readings of each block, or None for a block that is not of electricity."""
    kinds, series = _entries(feed, "ReadingType"), _entries(feed, "MeterReading")
    order = {element: position for position, element in enumerate(feed.iter())}
    blocks = _entries(feed, "IntervalBlock")
    for block in blocks:
        owner = next((each for each in series if _owns(each, block)), None)
        found = [kind for kind in kinds if owner and kind.own and kind.own in owner.related]
        found = found or _unlinked_kind(kinds, blocks, block, order)
        if not found:
            cause = "its readings are not linked to one ReadingType, so their unit is not known"
            raise refusal(path, cause, "download it again, for one meter")
        meter = ((owner and owner.own) or block.up or block.own).partition("/MeterReading")[0]
        stream = {"meter": meter or "meter", "kind": order[found[0].content]}
        readings = _readings(block.content, found[0].content)
        yield None if readings is None else readings.assign(**stream)


def _entries(feed: Element, name: str) -> list[_Entry]:
    found = []
    for entry in feed.findall(".//{*}entry") or [feed]:
        links = [(link.get("rel"), link.get("href", "")) for link in entry.findall("{*}link")]
        own, up, related = (
            [href.strip().rstrip("/") for kind, href in links if kind == rel]
            for rel in ("self", "up", "related")
        )
        for content in entry.findall(f".//{{*}}{name}"):
            found.append(_Entry(content, "".join(own[:1]), "".join(up[:1]), tuple(related)))
    return found


def _owns(series: _Entry, block: _Entry) -> bool:
    by_address = series.own and (block.up or block.own).startswith(f"{series.own}/")
    return bool(by_address or (block.up and block.up in series.related))


def _unlinked_kind(
    kinds: list[_Entry], blocks: list[_Entry], block: _Entry, order: dict[Element, int]
) -> list[_Entry]:
    """Find a block's ReadingType without links: the only one, or the one above the block."""
    if len(kinds) < 2:
        return kinds
    places = [order[kind.content] for kind in kinds]
    above = np.searchsorted(places, [order[each.content] for each in (block, *blocks)]) - 1
    return [kinds[above[0]]] if set(above) == set(range(len(kinds))) else []


def _readings(block: Element, kind: Element) -> pd.DataFrame | None:
    unit, register = (
        _number(kind, "uom"),
        _REGISTER_OF_FLOW.get(int(_number(kind, "flowDirection", 0))),
    )
    is_electric = _number(kind, "commodity", 0) in _ELECTRICITY and unit in (WATT_HOURS, WATTS)
    if not is_electric or register is None:
        return None
    rows, end_s = [], _number(block, "interval/{*}start")
    for reading in block.iterfind("{*}IntervalReading"):
        start_s = _number(reading, "timePeriod/{*}start", end_s)
        end_s = start_s + _number(
            reading, "timePeriod/{*}duration", _number(kind, "intervalLength")
        )
        rows.append((start_s, end_s, _number(reading, "value")))
    table = pd.DataFrame(rows, columns=["start_s", "end_s", "kwh"], dtype=float)
    table["kwh"] *= 10 ** _number(kind, "powerOfTenMultiplier", 0) / 1000
    if unit == WATTS:
        table["kwh"] *= (table["end_s"] - table["start_s"]) / 3600
    is_total = _number(kind, "accumulationBehaviour") in _RUNNING_TOTALS
    return table.assign(register=register, is_power=unit == WATTS, is_total=is_total)


def _number(element: Element, path: str, default: float = np.nan) -> float:
    text = (element.findtext(f"{{*}}{path}") or "").strip()
    return float(text) if text else default


def _is_running_total(stream: pd.DataFrame) -> bool:
    """Recognise a meter's dial by its ReadingType, or, where that is silent, by its values."""
    kwh = stream.sort_values("start_s")["kwh"].to_numpy()
    return bool(stream["is_total"].any()) or is_running_total(kwh)


def _finest(readings: pd.DataFrame) -> pd.DataFrame:
    """Keep the finest of the streams that give the same use, such as by day and by hour."""
    kept = []
    readings = readings.assign(length_s=readings["end_s"] - readings["start_s"])
    for _, of_meter in readings.groupby("meter"):
        has_import = (of_meter["register"] == "import").any()
        for register, rows in of_meter.groupby("register"):
            if register == ("net" if has_import else "export") and "net" in set(
                of_meter["register"]
            ):
                continue
            first_s, last_s = np.inf, -np.inf
            streams = [stream for _, stream in rows.groupby("kind")]
            streams = [stream for stream in streams if not _is_running_total(stream)] or streams
            for stream in sorted(
                streams, key=lambda s: (s["is_power"].any(), s["length_s"].median())
            ):
                kept.append(stream[~((stream["end_s"] > first_s) & (stream["start_s"] < last_s))])
                first_s = min(first_s, stream["start_s"].min())
                last_s = max(last_s, stream["end_s"].max())
    return pd.concat(kept)
