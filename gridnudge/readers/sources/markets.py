"""What each market's price files leave unsaid. A new layout is one entry in `MARKETS`."""

import re
from dataclasses import dataclass

from gridnudge.readers.table import DataTable, words
from gridnudge.readers.time.axis import Conventions


@dataclass(frozen=True)
class Market:
    """How to recognise a market's price files, and the conventions that they leave unsaid."""

    name: str
    columns: tuple[str, ...]  # patterns, each of which some column must match
    unit: str
    time: Conventions = Conventions()  # noqa: RUF009 (it is frozen)
    title: str = ""  # a pattern that a title must match
    rows: tuple[tuple[str, str], ...] = ()  # columns, each with what marks the whole, final price
    price: str = ""  # a pattern for the price's column, where its name does not say
    names: tuple[str, ...] = ()  # of the columns, where its files have no header


def _us(zone: str, marks_within_hours: str = "") -> Conventions:
    return Conventions(zone, marks_within_hours=marks_within_hours, date_order="mdy")


# The first that fits decides.
# fmt: off
MARKETS = [
    Market("gridstatus", ("^(interval start|location type)", "^(lmp|spp)$"), "USD/MWh"),
    Market("CAISO", ("^lmp type$",), "USD/MWh", _us("America/Los_Angeles"),
           rows=(("LMP_TYPE", "LMP"),), price="^(mw|prc|value)$"),
    Market("AEMO", ("^(settlement ?date|interval ?datetime)$", r"^(rrp|spot price)\b"), "AUD/MWh",
           Conventions("+10:00", "end"), rows=(("INTERVENTION", "0"),)),
    Market("ERCOT", ("^settlement ?point", "^(delivery ?date|sced|oper day)"), "USD/MWh",
           _us("America/Chicago")),
    Market("ERCOT", ("^(delivery ?date|sced ?time ?stamp)$", "^(dst|repeated ?hour) ?flag$"),
           "USD/MWh", _us("America/Chicago")),
    Market("ERCOT", ("^oper day$", "^hour ending$"), "USD/MWh", _us("America/Chicago")),
    Market("Elexon", ("^settlement ?date$", "^settlement ?period$"), "GBP/MWh",
           Conventions("Europe/London", date_order="dmy")),
    Market("MISO", ("^node$", "^type$", "^value$", "^(he ?0?1|hour)$"), "USD/MWh", _us("-05:00"),
           rows=(("Value", "LMP"),)),
    Market("NYISO", (r"\bptid$", r"\blbmp\b"), "USD/MWh", _us("America/New_York", "end")),
    Market("PJM", ("^datetime beginning (utc|ept)$", "^total lmp"), "USD/MWh",
           _us("America/New_York"), rows=(("row_is_current", "true"),)),
    Market("ISO New England", ("^location (id|name)$", "^locational marginal price$"), "USD/MWh",
           _us("America/New_York")),
    Market("SPP", ("^gmt ?interval ?end$", "^lmp$"), "USD/MWh", _us("America/Chicago")),
    Market("Nord Pool", ("^delivery start (cet|cest|eet|utc)", r"\bprice [a-z]{3}\b"), "per MWh",
           Conventions(date_order="dmy")),
    Market("Nord Pool", ("^hours$",), "per MWh", Conventions("Europe/Oslo", date_order="dmy"),
           title="elspot|nord ?pool"),
    Market("OMIE", ("^column 6$",), "EUR/MWh", Conventions("Europe/Madrid"), title="marginalpdbc",
           names=("year", "month", "day", "period", "Portugal", "Spain"),
           price="^(portugal|spain)$"),
    Market("ENTSO-E", (r"^(mtu|bzn)\b",), "per MWh"),
]
# fmt: on


def market_of(table: DataTable) -> Market | None:
    """Return the first market whose layout the table has, or None."""
    titles = words(" ".join(cell for row in table.titles for cell in row))
    for market in MARKETS:
        if all(map(table.matching, market.columns)) and re.search(market.title, titles):
            return market
    # In CAISO's other reports, the column MW holds megawatts.
    items = (item for column in table.matching("^xml data item$") for item in table.sample(column))
    is_caiso = any("PRC" in item.upper() for item in items)
    return next((market for market in MARKETS if is_caiso and market.name == "CAISO"), None)
