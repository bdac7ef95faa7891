"""A stay from 18:00 to 20:30 in Paris, however it is written."""

import pandas as pd
import pytest

from gridnudge.errors import InputError

START = {"Start": "2021-07-13 18:00"}


@pytest.fixture
def stay(load):
    def stay(columns, content=lambda table: table, **options):
        table = content(pd.DataFrame([{"Charger": "a", **columns, "kWh": 5}]))
        when = {"start": "2021-07-13", "zone": "Europe/Paris", "step": "30min"}
        (session,) = load("fleet.sessions", table, **when, **options).sessions.itertuples()
        return session.arrival / 2, session.departure / 2

    return stay


@pytest.mark.parametrize(
    "columns",
    [
        START | {"Duration": "2:30"},
        START | {"Duration (hh:mm:ss)": "02:30:00"},
        START | {"Duration (mm:ss)": "150:00"},
        START | {"Duration": "2h 30min"},
        START | {"Duration": "PT2H30M"},
        START | {"Duration": "0 days 02:30:00"},
        START | {"duration_h": 2.5},
        START | {"Dauer (min)": 150},
        START | {"Charging Time (hh:mm:ss)": "1:00:00", "Total Duration (hh:mm:ss)": "2:30:00"},
        START | {"ChargeTime (h)": 1, "ConnectedTime (h)": 2.5},
        START | {"Charge end": "2021-07-13 19:00", "Plug-in duration (h)": 2.5},
        START | {"Connected time": "2:30:00"},
        {"Date": "2021-07-13", "Start time": "18:00", "Plugged-in duration (s)": 9000},
        {"Date": "2021-07-13", "Time": "18:00", "Minutes": 150},
        {"Timestamp": "2021-07-13T16:00Z", "Duration": "150 min"},
        {"UTCTransactionStart": "2021-07-13 16:00", "UTCTransactionStop": "2021-07-13 18:30"},
        {"utctransactionstart": "2021-07-13 16:00", "utctransactionstop": "2021-07-13 18:30"},
        {"start_utc": "2021-07-13 16:00", "end": "2021-07-13 20:30", "Time Zone": "CEST"},
        {"Start": "2021-07-13 12:00", "End": "2021-07-13 14:30", "timezone": "America/New_York"},
        {
            "Start": "Tue Jul 13 2021 18:00:00 GMT+0200 (Central European Summer Time)",
            "End": "Tue Jul 13 2021 20:30:00 GMT+0200 (heure d\u2019été d\u2019Europe centrale)",
        },
        {"Start": "Tue Jul 13 18:00:00 CEST 2021", "End": "Tue Jul 13 18:30:00 UTC 2021"},
        {"Start": "July 13, 2021 at 6 PM", "End": "July 13, 2021 at 8:30 PM"},
    ],
    ids=str,
)
def test_every_form_gives_the_same_stay(stay, columns):
    assert stay(columns) == (18, 20.5)


def test_a_typed_duration_keeps_its_unit(stay):
    assert stay(START | {"Duration": pd.Timedelta("150min")}, lambda t: t.to_parquet) == (18, 20.5)


def test_a_count_of_seconds_is_not_taken_for_a_spreadsheets_date(stay):
    assert stay({"Start": "2021-07-13 08:00", "Connection time (s)": 36_000}) == (8, 18)


def test_a_duration_without_a_unit_asks_for_it(stay):
    with pytest.raises(InputError, match=r"fleet\.0\.duration_unit"):
        stay(START | {"Duration": 150})
    assert stay(START | {"Span": 150}, duration_column="Span", duration_unit="min") == (18, 20.5)
    with pytest.raises(InputError, match=r'line 2, "Duration".*not a duration'):
        stay(START | {"Duration": "2 hands"})
