import json

import pandas as pd
import pytest

from gridnudge import InputError
from gridnudge.readers.findings import Findings
from gridnudge.readers.source import Source
from gridnudge.readers.sources.tariffs import check_level, read_urdb, written_tariff
from gridnudge.scenario.tariff import TariffKeys

RECORD = {
    "label": "a",
    "energyratestructure": [[{"rate": 0.1, "adj": 0.02}, {"rate": 9}], [{"rate": 0.3}]],
    "energyweekdayschedule": [[0] * 24] * 6 + [[0] * 16 + [1] * 8] * 6,
    "energyweekendschedule": [[0] * 24] * 12,
}
FRIDAYS_AND_A_SATURDAY = pd.DatetimeIndex(
    ["2021-06-25 16:00", "2021-07-02 16:00", "2021-07-03 16:00"]
)


def read(tmp_path, content, encoding="utf-8", label=None):
    (path := tmp_path / "tariff.json").write_text(json.dumps(content), encoding)
    return read_urdb(path, Source("tariff"), label)


def test_the_sample_tariff(data):
    source = Source("tariff")
    tariff = read_urdb(data / "samples" / "urdb-pge-bev-2-s.json", source)
    hours = pd.date_range("2021-01-01", periods=8760, freq="h")
    day = [180.81] * 9 + [157.54] * 5 + [180.81] * 2 + [394.04] * 5 + [180.81] * 3
    assert tariff.at(hours).tolist() == day * 365
    assert "demand charges, fixed charges" in source.findings.warnings[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("content", [RECORD, [RECORD], {"items": [RECORD]}])
def test_rates_follow_month_and_weekday_with_their_adjustment(tmp_path, content, encoding):
    assert read(tmp_path, content, encoding).at(FRIDAYS_AND_A_SATURDAY).tolist() == [120, 300, 120]


def test_one_of_several_tariffs_must_be_named(tmp_path):
    both = [RECORD, RECORD | {"label": "b", "energyratestructure": [[{"rate": 1}]] * 2}]
    with pytest.raises(InputError, match=r"tariff\.label"):
        read(tmp_path, both)
    assert read(tmp_path, both, label="b").per_mwh.min() == 1000


@pytest.mark.parametrize(
    "damage",
    [
        {"energyratestructure": None},
        {"energyratestructure": [[{"rate": 0.1}]]},
        {"energyweekendschedule": [[0] * 23] * 12},
        {"energyweekendschedule": [[-1] * 24] * 12},
    ],
)
def test_a_damaged_tariff_is_refused(tmp_path, damage):
    with pytest.raises(InputError, match="OpenEI"):
        read(tmp_path, RECORD | damage)


def test_written_periods_cross_midnight_and_must_cover_the_day():
    night = {"start": "23:30", "end": "5:30", "price_per_mwh": 70}
    tariff = written_tariff(TariffKeys(price_per_mwh=250, periods=[night]))
    times = pd.DatetimeIndex([f"2021-01-04 {at}" for at in ("05:29", "05:30", "23:29", "23:30")])
    assert tariff.at(times).tolist() == [70, 250, 250, 70]
    with pytest.raises(InputError, match="no period covers 05:30"):
        written_tariff(TariffKeys(periods=[night]))


def test_a_pasted_tariff_reads_as_the_download_does_and_an_empty_one_says_so(data, tmp_path):
    sample, path = data / "samples" / "urdb-pge-bev-2-s.json", tmp_path / "tariff.json"
    path.write_text(f"```json\n// from OpenEI\n{sample.read_text()}\n```\n")
    pasted, clean = (read_urdb(file, Source("tariff")).per_mwh for file in (path, sample))
    assert (pasted == clean).all()
    path.write_text("")
    with pytest.raises(InputError, match=r"json: the file is empty") as refused:
        read_urdb(path, Source("tariff"))
    assert "not JSON" not in str(refused.value)


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        ({"sector": "Commercial"}, "not for homes"),
        ({"enddate": 1500000000}, "expired on 2017-07-14"),
        ({"endDate": {"$date": "2019-05-01T00:00:00Z"}}, "expired on 2019-05-01"),
        ({"endDate": {"$date": {"$numberLong": "1500000000000"}}}, "expired on 2017-07-14"),
    ],
)
def test_a_tariff_that_does_not_apply_is_named(tmp_path, fields, warning):
    (path := tmp_path / "tariff.json").write_text(json.dumps(RECORD | fields))
    read_urdb(path, source := Source("tariff"))
    assert warning in source.findings.warnings[-1]


@pytest.mark.parametrize("period", [10**30, 10**400, 0.5, -1, 2])
def test_a_schedule_must_name_periods_that_have_rates(tmp_path, period):
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, RECORD | {"energyweekendschedule": [[period] * 24] * 12})


@pytest.mark.parametrize(
    ("day", "night", "currency", "warning"),
    [
        (300, 0.09, "USD", "per kWh"),
        (15, 8, "GBP", "cents"),
        (30_000, 9_000, "USD", "cents"),
        (30_000, 9_000, "JPY", None),
        (300, 0, "USD", None),
    ],
)
def test_a_level_that_no_tariff_has_is_named(day, night, currency, warning):
    period = {"start": "23:00", "end": "07:00", "price_per_mwh": night}
    tariff = written_tariff(TariffKeys(price_per_mwh=day, periods=[period]))
    check_level(tariff, "tariff", currency, findings := Findings())
    assert [warning in text for text in findings.warnings] == ([True] if warning else [])
