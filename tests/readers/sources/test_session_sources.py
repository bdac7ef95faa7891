import json

import pytest

from gridnudge.errors import InputError
from gridnudge.readers.source import Source
from gridnudge.readers.sources.sessions import read_sessions
from gridnudge.scenario.data_files import SessionFiles


def test_acn_data_as_downloaded_and_as_a_bare_list(data, tmp_path):
    file, bare = data / "samples/acn-2021-05.json", tmp_path / "bare.json"
    bare.write_text(json.dumps(json.loads(file.read_text())["_items"]))
    for path in (file, bare):
        sessions = read_sessions(path, Source("fleet.0"), SessionFiles())
        assert (len(sessions), sessions["charger"].nunique()) == (381, 24)
        assert sessions["energy_kwh"].sum() == pytest.approx(5312.4, abs=0.05)


def test_years_written_0014_are_named(load, data):
    with pytest.raises(InputError, match=r"line 2.*year 0014"):
        load("fleet.sessions", data / "samples/workplace-sessions.csv")


@pytest.mark.parametrize(
    "text",
    [
        "Start,End,Energy (kWh)\n2021-01-13 18:00,2021-01-14 07:00,9.5",
        "plug_in;plug_out;Wh\n13.01.2021 18:00;14.01.2021 07:00;9500",
        "Date,Start time,End time,kWh\n2021-01-13,18:00,07:00,9.5",
        "StartDate,StartTime,EndDate,EndTime,Energy k Wh\n1/13/2021,6:00 PM,1/14/2021,7:00 AM,9.5",
        "Start Date,Start Time Zone,End Date,End Time Zone,Energy (kWh)\n"
        "2021-01-13 10:00,PST,2021-01-13 23:00,PST,9.5",
        "ChargeStart,ConnectTime,ChargeEnd,DisconnectTime,kWhRequested,kWhDelivered\n"
        "2021-01-13 19:00,2021-01-13 18:00,2021-01-13 21:00,2021-01-14 07:00,20,9.5",
    ],
)
def test_any_table_of_start_end_and_energy(load, text):
    assert load("fleet.sessions", text, hours=48).sessions.to_numpy().tolist() == [[0, 18, 31, 9.5]]


def test_energy_without_a_unit_is_refused(load):
    with pytest.raises(InputError, match=r"fleet\.0\.unit"):
        load("fleet.sessions", "start,end,energy\n2021-01-13 08:00,2021-01-13 17:00,9")


def test_files_that_miss_the_run_give_an_error_and_not_an_empty_fleet(load):
    with pytest.raises(InputError, match=r"(?s)2018-05-01 08:00.*data_start"):
        load("fleet.sessions", "start,end,kWh\n2018-05-01 08:00,2018-05-01 17:00,9")


def test_overlapping_sessions_with_no_charger_column_keep_their_energy(load):
    rows = [f"2021-01-13 {hour:02d}:00,2021-01-13 {hour + 3:02d}:00,5" for hour in range(12)]
    sessions = load("fleet.sessions", "\n".join(["start,end,kWh", *rows]), homes=3).sessions
    assert sessions.groupby("device")["energy_kwh"].sum().tolist() == [20, 20, 20]
