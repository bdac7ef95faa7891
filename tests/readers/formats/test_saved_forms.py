"""One table, saved in many ways, reads the same or names its ambiguity."""

import gzip
import random
import zipfile

import pandas as pd
import pytest

from gridnudge.errors import InputError
from gridnudge.readers import source

TIMES = pd.date_range("2021-01-13", periods=26, freq="h")
VALUES = [-12.5, 9000.25, *(30.125 + hour for hour in range(24))]
PRICE = "Price (EUR/MWh)"
TABLE = pd.DataFrame({"Time": TIMES, PRICE: VALUES})
CLEAN = TABLE.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CLEAN.split("\n", 1)


def dated(form):
    return TABLE.assign(Time=TIMES.strftime(form))


def zipped(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("download.csv", CLEAN)


FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 and tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("EUR", "€").replace("\n", "\r\n").encode("cp1252"),
    "semicolons and decimal commas": TABLE.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": TABLE.to_csv(index=False, decimal=","),
    "grouped digits": CLEAN.replace("9000.25", '"9,000.25"'),
    "title, gaps and total": f"Prices\nExported,2024-02-01\n\n{HEADER}\n\n{BODY},\nTotal,1\n",
    "units row": f"TIME,PRICE\n,EUR/MWh\n{BODY}",
    "unit in words": f"time,price eur per M Wh\n{BODY}",
    "unit in cells": TABLE.assign(p=[f"{v} €/MWh" for v in VALUES]).drop(columns=PRICE),
    "cents": pd.DataFrame({"t": TIMES, "ct/kWh": [v / 10 for v in VALUES]}),
    "pasted twice": CLEAN + CLEAN,
    "index column": TABLE.to_csv(),
    "unsorted": TABLE.sample(frac=1, random_state=1),
    "day first": dated("%d.%m.%Y %H:%M"),
    "month first": dated("%m/%d/%Y %I:%M %p"),
    "month name": dated("%a, %d %b %Y %H:%M:%S GMT"),
    "compact": dated("%Y%m%d%H%M"),
    "serial": TABLE.assign(Time=[round(44209 + hour / 24, 5) for hour in range(26)]),
    "unix": TABLE.assign(Time=TIMES.as_unit("s").asi8),
    "offsets": TABLE.assign(Time=TIMES.tz_localize("UTC").tz_convert("Asia/Kolkata")),
    "date and time": dated("%H:%M").assign(Date=TIMES.date),
    "parts": TABLE[[PRICE]].assign(Year=2021, Month=1, Day=TIMES.day, Hour=TIMES.hour),
    "ends": pd.DataFrame({"Period ending": TIMES + pd.Timedelta("1h"), PRICE: VALUES}),
    "xlsx": lambda file: TABLE.to_excel(file, startrow=2, index=False, engine="openpyxl"),
    "parquet": lambda file: TABLE.set_index("Time").tz_localize("UTC").to_parquet(file),
    "json": TABLE.to_json(orient="records", date_format="iso"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped,
}


@pytest.mark.parametrize("form", FORMS)
def test_it_reads_like_the_clean_file(prices, form):
    assert prices(FORMS[form]) == pytest.approx(VALUES[:24])


def test_day_against_month_is_asked_and_then_obeyed(prices):
    table = TABLE.assign(Time=(TIMES - pd.Timedelta("11D")).strftime("%d/%m/%Y %H:%M"))
    with pytest.raises(InputError, match=r"(?s)line 2.*more than one date.*prices.date_order"):
        prices(table, start="2021-01-02")
    assert prices(table, start="2021-01-02", date_order="dmy") == VALUES[:24]


def test_a_mark_that_could_group_thousands_is_asked_and_then_obeyed(prices):
    table = TABLE.assign(**{PRICE: "1,234"})
    with pytest.raises(InputError, match=r"prices\.decimal"):
        prices(table)
    assert (prices(table, decimal=",")[0], prices(table, decimal=".")[0]) == (1.234, 1234)


def test_a_unit_is_asked_and_must_agree_with_the_file(prices):
    with pytest.raises(InputError, match=r"prices\.unit"):
        prices("time,price\n" + BODY)
    assert prices("time,price\n" + BODY, unit="p/kWh")[0] == -125
    with pytest.raises(InputError, match="different units"):
        prices(CLEAN, unit="EUR/kWh")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        ("<html>Sign in</html>", "web page"),
        (CLEAN.replace("31.125", "about 31"), 'line 5.*"about 31"'),
        (CLEAN.replace("31.125", "inf"), "line 5.*finite"),
        (CLEAN.replace("31.125", "31,125"), "line 5.*3 cells"),
        (CLEAN.replace("31.125", '"31.125'), "quote"),
        (CLEAN.replace("13 00:00", "32 00:00").replace("31.125", "x"), "(?s)line 2.*line 5"),
        (CLEAN + "2021-01-13 05:00:00,1\n", "line 28.*two values"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"PAR1 cut short", "damaged"),
    ],
)
def test_a_broken_file_is_named_with_its_line(prices, content, words):
    with pytest.raises(InputError, match=words):
        prices(content)


def test_size_is_checked_after_unpacking_too(prices, monkeypatch):
    monkeypatch.setattr(source, "MAX_FILE_BYTES", len(CLEAN) - 1)
    for form in (CLEAN, FORMS["gzip"], FORMS["zip"]):
        with pytest.raises(InputError, match="limit"):
            prices(form)


def test_damage_gives_a_result_or_an_input_error_and_never_a_crash(prices):
    rng, refused = random.Random(0), 0
    for _ in range(150):
        text = list(CLEAN)
        for _ in range(rng.randint(1, 4)):
            text[rng.randrange(len(text))] = rng.choice(['"', ",", ";", "\n", "", "-", "9", "é"])
        try:
            assert len(prices("".join(text))) == 24
        except InputError:
            refused += 1
    assert 0 < refused < 150
