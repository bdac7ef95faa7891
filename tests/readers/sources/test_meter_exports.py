"""Meter exports of many kinds, on made-up readings of a home that draws `KW`."""

import io

import numpy as np
import pandas as pd
import pytest

from gridnudge.errors import InputError

HOURS = pd.date_range("2021-01-13", periods=48, freq="h")
KW = np.tile([0.5, 1.5, 1.0, 2.0], 12)
IS_DAY = (HOURS.hour >= 7) & (HOURS.hour < 22)


@pytest.fixture
def homes(load):
    """The first day's hourly kW of each distinct meter."""

    def homes(content, **options):
        inputs = load("demand.files", content, homes=9, **options)
        assert inputs.warnings == ()
        return inputs.demand.profiles_kw[inputs.demand.past_steps :][:24].T

    return homes


def assert_homes(found, *expected):
    np.testing.assert_allclose(found, [kw[:24] for kw in expected], rtol=1e-6)


@pytest.mark.parametrize(
    "beside",
    [
        {"Anlagennummer": 4711},
        {"Asiakas": 123456789},
        {"Contract": 17, "Meter no": 3},
        {"Cuenta": 12, "Klantnr": 7},
        {"Rate": 0.3, "Amount": KW * 0.3},
        {"Kosten": KW * 0.3},
        {"Amount ($)": KW * 0.3},
        {"Paid": [f"£{kw / 3:.2f}" for kw in KW]},
        {"Einspeisung": 0.0},
    ],
    ids=lambda columns: next(iter(columns)),
)
@pytest.mark.parametrize("name", ["Wert", "Lukema"])
def test_identifiers_costs_and_exports_are_not_demand(homes, name, beside):
    assert_homes(homes(pd.DataFrame({"Time": HOURS, **beside, name: KW}), unit="kWh"), KW)


@pytest.mark.parametrize(
    "columns",
    [
        {"Export (kWh)": KW},
        {"Cost": KW, "Account number": 4711},
        {"kWh": KW, "Register": "Injection"},
        {"Lukema": KW, "Tunnus": 5000 + np.arange(48) % 2},
        {"Usage": KW, "Other": KW / 2},
        {"Import (kWh)": KW, "Import peak (kWh)": KW / 2},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_a_column_that_is_not_known_to_be_demand_is_not_read(homes, columns):
    with pytest.raises(InputError, match=r"demand\.column|not demand"):
        homes(pd.DataFrame({"Time": HOURS, **columns}), unit="kWh")


def test_columns_whose_names_say_nothing_are_read_as_homes_with_a_warning(load, homes):
    table = pd.DataFrame({"Time": HOURS, "Smith": KW, "Jones": 2 * KW})
    assert '"Smith", "Jones"' in load("demand.files", table, unit="kW").warnings[0]
    assert_homes(homes(table, unit="kW", column="*"), KW, 2 * KW)


@pytest.mark.parametrize(
    "registers",
    [
        {"Import (kWh)": KW + 1, "Export (kWh)": 1.0},
        {"Delivered kWh": KW + 1, "Received kWh": -1.0},
        {"Day (kWh)": KW * IS_DAY, "Night (kWh)": KW * ~IS_DAY},
        {
            "Bezug HT kWh": np.where(IS_DAY, KW, np.nan),
            "Bezug NT kWh": np.where(IS_DAY, np.nan, KW),
        },
        {"T1 (kWh)": KW * IS_DAY, "T2 (kWh)": KW * ~IS_DAY},
        {"Energy consumed (kWh)": KW + 1, "Energy exported (kWh)": 1.0},
        {"1-1:1.29.0 (kWh)": KW + 1, "1-1:2.29.0 (kWh)": 1.0},
        {"General usage kWh": KW / 2, "Controlled load kWh": KW / 2, "Feed in kWh": 0.0},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_registers_add_up_less_export_as_columns_or_as_rows(homes, registers):
    wide = pd.DataFrame({"Time": HOURS, **registers})
    assert_homes(homes(wide), KW)
    long = wide.melt("Time", var_name="Register", value_name="kWh").dropna()
    two = pd.concat([long.assign(Meter="a"), long.assign(Meter="b", kWh=2 * long["kWh"])])
    assert_homes(homes(two), KW, 2 * KW)


def test_registers_keep_both_showings_of_the_repeated_hour(homes):
    hours = pd.date_range("2021-10-31", periods=48, freq="h", tz="Europe/Brussels")
    wide = pd.DataFrame({"Time": hours.tz_localize(None), "Afname Nacht": KW + 1, "Injectie": 1})
    long = wide.melt("Time", var_name="Register", value_name="Volume").assign(Eenheid="kWh")
    assert_homes(homes(long, start="2021-10-31", zone="Europe/Brussels"), KW)


def test_rows_of_reactive_power_and_gas_are_left_out(homes):
    units = {"kWh": KW, "kVArh": 9.0, "m³": 3.0}
    long = pd.DataFrame({"Time": HOURS, **units}).melt("Time", var_name="Unit")
    assert_homes(homes(long), KW)


def test_a_unit_column_is_heeded_in_every_row(homes):
    table = pd.DataFrame({"Time": HOURS, "Value": 1000 * KW, "Measurement unit": "Wh"})
    assert_homes(homes(table), KW)
    table.loc[7, "Measurement unit"] = "MJ"
    with pytest.raises(InputError, match=r'line 9.*"MJ" is not a unit'):
        homes(table)


def test_the_same_use_at_two_intervals_counts_once(homes):
    quarters = pd.date_range(HOURS[0], periods=192, freq="15min")
    fine = pd.DataFrame({"Time": quarters, "kWh": KW.repeat(4) / 4, "Interval": "15min"})
    coarse = pd.DataFrame({"Time": HOURS, "kWh": KW, "Interval": "60min"})
    assert_homes(homes(pd.concat([coarse, fine])), KW)
    beside = fine[["Time", "kWh"]].assign(**{"Hourly kWh": pd.Series(KW, range(0, 192, 4))})
    assert_homes(homes(beside), KW)


def test_a_stated_duration_shows_the_gaps_between_readings(load):
    table = pd.DataFrame({"Time": HOURS[::2], "Duration (s)": 3600, "kWh": 1.0})
    inputs = load("demand.files", table)
    assert (inputs.demand.profiles_kw == 1).all() and sum(inputs.repairs.values()) > 0


def test_each_column_has_its_own_interval(homes):
    quarters = pd.date_range(HOURS[0], periods=192, freq="15min")
    table = pd.DataFrame({"Start": quarters, "home 1": KW.repeat(4) / 4})
    table["home 2"] = pd.Series(KW, range(0, 192, 4))
    assert_homes(homes(table, unit="kWh"), KW, KW)
    with pytest.raises(InputError, match="every 4 rows"):
        homes(table.assign(End=quarters.shift(1)), unit="kWh")


@pytest.mark.parametrize(
    "columns",
    [
        {"kWh": (12_000 + KW.cumsum() / 5).round()},
        {"kWh": np.r_[900 + KW.cumsum()[:-1], np.nan]},
        {"Cumulative kWh": KW.cumsum() / 10},
        {"Import kWh": 900 + KW.cumsum(), "Export kWh": 899 + KW[::-1].cumsum()},
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_running_total_is_refused(homes, columns, order):
    with pytest.raises(InputError, match=r"line \d+.*running total"):
        homes(pd.DataFrame({"Time": HOURS, **columns})[::order])


@pytest.mark.parametrize("offset", ["+01:00", "-08:00", "Z", ""])
def test_stamps_that_end_their_periods_do_so_with_any_offset(homes, offset):
    ends = [f"{time:%FT%T}{offset}" for time in HOURS.shift(1)]
    zone = offset.replace("Z", "") or "UTC"
    assert_homes(homes(pd.DataFrame({"Horodate": ends, "kW": KW}), zone=zone), KW)


def test_stamps_in_utc_are_judged_on_the_local_clock_unless_they_fill_utc_days(homes):
    ends = HOURS.shift(1).tz_localize("America/Chicago").tz_convert("UTC")
    assert_homes(homes(pd.DataFrame({"Time": ends, "kW": KW}), zone="America/Chicago"), KW)
    starts = pd.DataFrame({"Time": HOURS.tz_localize("UTC"), "kW": KW})
    assert_homes(homes(starts, start="2021-01-13T01:00", zone="Europe/Paris"), KW)


@pytest.mark.parametrize(
    ("wanted", "factors"), [(["a1", "B1"], (1, 3)), ("a*", (1, 2)), (["?1", "a2"], (1, 2, 3))]
)
def test_where_takes_lists_and_patterns(homes, wanted, factors):
    wide = pd.DataFrame({"Time": HOURS, "a1": KW, "a2": 2 * KW, "b1": 3 * KW})
    long = wide.melt("Time", var_name="Meter", value_name="kW")
    assert_homes(homes(long, where={"meter": wanted}), *(factor * KW for factor in factors))
    with pytest.raises(InputError, match=r'no row has "c\*"'):
        homes(long, where={"meter": ["a1", "c*"]})


def nem12(*channels):
    lines = ["100,NEM12,202101150900,MDP,RET"]
    for meter, suffix, unit, kwh in channels:
        lines.append(f"200,{meter},E1E2B1Q1,1,{suffix},N1,M1,{unit},30,")
        for day, halves in zip((13, 14), np.reshape(kwh.repeat(2) / 2, (2, 48)), strict=True):
            lines.append(f"300,202101{day},{','.join(map(str, halves))},A,,,20210115090000,")
    return "\n".join([*lines, "900"])


NEM12 = nem12(
    ("NMI1", "E1", "kWh", KW),
    ("NMI1", "E2", "WH", 1000 * KW),
    ("NMI1", "B1", "kWh", KW),
    ("NMI1", "Q1", "kVArh", KW),
    ("NMI2", "E1", "kWh", 2 * KW),
)


def as_workbook(text):
    rows = [
        [float(c) if c[:1].isdigit() else c for c in row.split(",")] for row in text.split("\n")
    ]
    pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(
        book := io.BytesIO(), header=False, index=False
    )
    return book.getvalue()


@pytest.mark.parametrize(
    "saved",
    [
        str,
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.partition("\n")[2].replace("\n", ",,,\r\n").encode("utf-16"),
        lambda text: text.replace(",A,,,20210115090000,", ",A"),
        lambda text: text.replace("300,2", "300.0,2").replace(",30,", ",30.0,"),
        as_workbook,
    ],
)
def test_nem12_is_import_less_export_on_the_markets_clock(homes, saved):
    assert_homes(homes(saved(NEM12), start="2021-01-13T01:00", zone="Australia/Sydney"), KW, 2 * KW)


def test_nem12_readings_that_are_flagged_null_are_a_gap(load):
    text = NEM12.replace(
        ",A,,,20210115090000,", ",V,,,,\n400,1,2,A,,\n400,3,8,N,,\n400,9,48,A,,", 1
    )
    with pytest.raises(InputError, match="no values from 2021-01-13 01:00 to 2021-01-13 04:00"):
        load("demand.files", text, zone="+10:00")


@pytest.mark.parametrize(
    ("old", "new"), [("0.25,", ""), ("0.75", "x"), ("300,20210113", "300,13/1/21")]
)
def test_an_unsound_nem12_record_is_named(load, old, new):
    with pytest.raises(InputError, match="line 3: this NEM12 record is not valid"):
        load("demand.files", NEM12.replace(old, new, 1), zone="+10:00")


def green_button(*series):
    """Each is a meter, its reading type's fields, its interval in hours, and its values."""

    def entry(links, content):
        linked = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links)
        return f"<entry>{linked}<content>{content}</content></entry>\n"

    kinds = readings = ""
    for n, (meter, fields, hours, values) in enumerate(series):
        own, kind = f"/UsagePoint/{meter}/MeterReading/{n}", f"/ReadingType/{n}"
        said = "".join(f"<e:{name}>{value}</e:{name}>" for name, value in fields.items())
        kinds = entry([("self", kind)], f"<e:ReadingType>{said}</e:ReadingType>") + kinds
        block = "".join(
            f"<e:IntervalReading><e:cost>7</e:cost><e:timePeriod><e:duration>{3600 * hours}"
            f"</e:duration><e:start>{HOURS[hours * k].timestamp():.0f}</e:start></e:timePeriod>"
            f"<e:value>{value:.0f}</e:value></e:IntervalReading>"
            for k, value in enumerate(values)
        )
        readings += entry([("self", own), ("related", kind)], "<e:MeterReading/>")
        readings += entry(
            [("up", f"{own}/IntervalBlock")], f"<e:IntervalBlock>{block}</e:IntervalBlock>"
        )
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<feed {spaces}>{readings}{kinds}</feed>'


GREEN_BUTTON = green_button(
    (1, {"uom": 72, "flowDirection": 1}, 24, [50_000, 50_000]),
    (1, {"uom": 72, "flowDirection": 1, "powerOfTenMultiplier": -3}, 1, 1e6 * (KW + 1)),
    (1, {"uom": 72, "flowDirection": 19}, 1, [1000] * 48),
    (1, {"uom": 72, "flowDirection": 4}, 1, 1000 * KW),
    (2, {"uom": 38}, 1, 2000 * KW),
    (3, {"uom": 169, "commodity": 7}, 1, KW),
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_green_button_is_the_finest_import_less_export_of_each_electric_meter(homes, encoding):
    found = homes(GREEN_BUTTON.encode(encoding), start="2021-01-12T16:00", zone="America/Vancouver")
    assert_homes(found, KW, 2 * KW)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GREEN_BUTTON[:-500], "XML is damaged"),
        (GREEN_BUTTON.replace('rel="related"', 'rel="none"'), "unit is not known"),
        (GREEN_BUTTON.replace("<feed", '<!DOCTYPE a [<!ENTITY b "c">]><feed'), "entities"),
        (green_button((1, {"uom": 169}, 1, KW)), "no interval readings of electricity"),
    ],
    ids=lambda text: text[-20:],
)
def test_unsound_green_button_is_refused(homes, text, words):
    with pytest.raises(InputError, match=words):
        homes(text)
