"""Each market's layout, on made-up prices: 90 for one period, and 20 for the rest."""

import pandas as pd
import pytest

from gridnudge.errors import InputError

SPIKE = pd.Timestamp("2024-07-02 15:00", tz="UTC")


def spike_at(load, text, spike=SPIKE, **options):
    """Read in a scenario in UTC, so that only the file and its market can give the clock."""
    start = (spike - pd.Timedelta("2h")).tz_localize(None).isoformat()
    inputs = load("prices.actual", text, start=start, hours=4, step="5min", **options)
    prices = inputs.prices.actual_per_mwh[:48]
    assert (prices.min(), prices.max()) == (20, 90) and not inputs.repairs and not inputs.warnings
    return inputs.clock.times(0, 48)[prices.argmax()]


def rows(header, row, zone, step="1h", spike=SPIKE):
    day = (spike - pd.Timedelta("2h")).tz_convert(zone).normalize()
    starts = pd.date_range(day, day + pd.DateOffset(days=2), freq=step, inclusive="left")
    made = (
        row(start, start + pd.Timedelta(step), 90 if start == spike else 20) for start in starts
    )
    return "\n".join([header, *made]) + "\n"


NYISO = '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)"'
LAYOUTS = {
    "AEMO": rows(
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        lambda _, end, price: f"SA1,{end:%Y/%m/%d %T},1500,{price},TRADE",
        "+10:00",
        "5min",
    ),
    "ERCOT day-ahead": rows(
        "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag",
        lambda t, _, price: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,HB_X,{price},N",
        "America/Chicago",
    ),
    "ERCOT real-time": rows(
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointPrice",
        lambda t, _, price: f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1},HB_X,{price}",
        "America/Chicago",
        "15min",
    ),
    "ERCOT by bus": rows(
        "DeliveryDate,HourEnding,BusName,LMP,DSTFlag",
        lambda t, _, price: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,B,{price},N",
        "America/Chicago",
    ),
    "Elexon": rows(
        "Settlement Date,Settlement Period,Price",
        lambda t, _, price: f"{t:%d/%m/%Y},{2 * t.hour + t.minute // 30 + 1},{price}",
        "Europe/London",
        "30min",
    ),
    "NYISO custom report": rows(
        "Eastern Date Hour,Zone Name,Zone PTID,DAM Zonal LBMP",
        lambda t, _, price: f"{t:%Y/%m/%d %T},WEST,61752,{price}",
        "America/New_York",
    ),
    "MISO": "Day Ahead Market ExPost LMPs\n07/02/2024\n\n"
    + f"Node,Type,Value,{','.join(f'HE {hour + 1}' for hour in range(24))}\n"
    + f"A.HUB,Hub,LMP,{'20,' * 10}90{',20' * 13}\nA.HUB,Hub,MCC{',1' * 24}\n",
    "NYISO day-ahead": rows(
        NYISO, lambda t, _, price: f"{t:%m/%d/%Y %R},WEST,61752,{price},1", "America/New_York"
    ),
    "NYISO real-time": rows(
        NYISO,
        lambda _, end, price: f"{end:%m/%d/%Y %T},WEST,61752,{price},1",
        "America/New_York",
        "5min",
    ),
    "PJM": rows(
        "datetime_beginning_ept,pnode_name,system_energy_price_da,total_lmp_da,row_is_current",
        lambda t, _, price: (
            f"{t:%m/%d/%Y %I:%M:%S %p},X,5,{price},True\n{t:%m/%d/%Y %I:%M:%S %p},X,5,7,False"
        ),
        "America/New_York",
    ),
    "ISO New England": rows(
        "Date,Hour Ending,Location ID,Locational Marginal Price,Energy Component",
        lambda t, _, price: f"{t:%m/%d/%Y},{t.hour + 1:02},4000,{price},5",
        "America/New_York",
    ),
    "Nord Pool": rows(
        "Delivery Start (CET);Delivery End (CET);FI Price (EUR)",
        lambda t, end, price: f"{t:%d.%m.%Y %T};{end:%d.%m.%Y %T};{price}",
        "Europe/Oslo",
    ),
    "Nord Pool Elspot": rows(
        "Elspot Prices in EUR/MWh;;\nData was last updated 21-11-2024;;\n;Hours;FI",
        lambda t, end, price: f"{t:%d-%m-%Y};{t:%H}\xa0-\xa0{end:%H};{price},00",
        "Europe/Oslo",
    ),
}


@pytest.mark.parametrize("market", LAYOUTS)
def test_a_markets_file_needs_no_keys(load, market):
    assert spike_at(load, LAYOUTS[market]) == SPIKE


def test_the_scenario_overrules_a_markets_clock(load):
    later = SPIKE + pd.Timedelta("1h")
    assert spike_at(load, LAYOUTS["ERCOT day-ahead"], timezone="-06:00") == later


@pytest.mark.parametrize("second", [False, True])
@pytest.mark.parametrize("flag", ["DSTFlag", "Repeated Hour Flag", "is_dst"])
@pytest.mark.parametrize("time", ["HourEnding", "DeliveryHour"])
def test_a_flag_tells_the_repeated_hours_apart_in_any_order(load, time, flag, second):
    spike = pd.Timestamp("2024-11-03 06:00", tz="UTC") + pd.Timedelta(hours=int(second))

    def row(t, _, price):
        flagged = bool(t.dst()) if flag == "is_dst" else bool(t.fold)
        hour = f"{t.hour + 1:02}" + ":00" * (time == "HourEnding")
        return f"{t:%m/%d/%Y},{hour},{price},{'NY'[flagged]}"

    header = f"DeliveryDate,{time},SettlementPointPrice,{flag}"
    lines = rows(header, row, "America/Chicago", spike=spike).splitlines()
    assert spike_at(load, "\n".join([header, *sorted(lines[1:], reverse=second)]), spike) == spike


def plain(header, zone="Europe/Berlin", ends=False, more=""):
    return rows(header, lambda t, end, price: f"{end if ends else t:%F %R},{price}{more}", zone)


@pytest.mark.parametrize(
    "text",
    [
        plain("All times are in CET\nTime,EUR/MWh"),
        plain("Prices in EUR/MWh (Europe/Berlin time)\nTime,Price"),
        plain("Time zone: Central European Time\nUnit:,EUR/MWh\nTime,Price"),
        plain("Generated 2024-08-01 10:00 UTC\nTimes in UTC+2\nTime,EUR/MWh"),
        plain("Time,EUR/MWh") + "All times are Central European Time\n",
        plain("Time (Europe/Berlin),EUR/MWh"),
        plain("Time,EUR/MWh,Time Zone", more=",Europe/Berlin"),
        plain("Time,EUR/MWh,UTC offset", more=",+02:00"),
        plain("Time (ET),USD/MWh", "America/New_York"),
        plain("utctime,EUR/MWh,Time Zone", "UTC", more=",CEST"),
        plain("Hour ending in Eastern Prevailing Time\nTime,$/MWh", "America/New_York", ends=True),
        rows(
            "Prices for 2 July 2024 (EST)\nHour Ending,$/MWh",
            lambda t, _, price: f"{t.hour + 1},{price}" * (t.day == 2),
            "-05:00",
        ),
        rows("Date,Time (CET),EUR/MWh", lambda t, end, p: f"{t:%F},{end:%R},{p}", "Europe/Berlin"),
    ],
    ids=lambda text: text[:40],
)
def test_what_a_file_states_anywhere_is_used(load, text):
    assert spike_at(load, text) == SPIKE


def test_titles_that_name_two_zones_are_refused(load):
    with pytest.raises(InputError, match=r"prices\.timezone"):
        spike_at(load, plain("Times in CET\nHours in UTC\nTime,EUR/MWh"))


@pytest.mark.parametrize(
    ("unit", "per_mwh"),
    [
        ("Price (mills/kWh)", 20),
        ("price_mills_per_kwh", 20),
        ("Price (cts/kWh)", 200),
        ("Preis in Cent pro kWh", 200),
        ("Price (öre/kWh)", 200),
        ("Price (kr/MWh)", 20),
        ("wholesale_per_mwh", 20),
        ("Price per kWh", 20_000),
    ],
)
def test_a_known_unit_is_converted(prices, unit, per_mwh):
    assert prices(plain(f"Time,{unit}"), start="2024-07-02")[0] == per_mwh


@pytest.mark.parametrize(
    "unit",
    [
        "(sen/kWh)",
        "sen/kWh",
        "(kEUR/MWh)",
        "(thousand EUR/MWh)",
        "(k€/MWh)",
        "(EUR/100 kWh)",
        "(0.1 ct/kWh)",
    ],
)
def test_a_unit_that_is_not_known_is_never_guessed(prices, unit):
    text = plain(f"Time,Price {unit}")
    with pytest.raises(InputError, match=r"prices\.unit"):
        prices(text, start="2024-07-02")
    assert prices(text, start="2024-07-02", unit="ct/kWh")[0] == 200
