import numpy as np
import pandas as pd
import pytest

from gridnudge.errors import InputError

LA = "America/Los_Angeles"


def test_oasis_across_the_spring_change(prices, data):
    file, run = data / "samples/oasis-2019-03.csv", {"start": "2019-03-10", "zone": LA}
    assert prices(file, where={"NODE": "NP15SLAK_5_N001"}, **run)[1:3] == [49.06443, 37.9554]
    with pytest.raises(InputError, match=r"(?s)3 series.*NP15.*SP26.*ZP26.*prices\.where"):
        prices(file, **run)


def test_entsoe_across_both_changes(prices, data):
    file = data / "samples/entsoe-fr-2022.csv"
    assert prices(file, start="2022-10-30", zone="Europe/Paris")[2:4] == [100.25, 100.15]
    assert prices(file, start="2022-10-30", zone="UTC")[:2] == [100.25, 100.15]
    assert prices(file, start="2022-03-27", zone="Europe/Paris")[1:3] == [221.93, 214.02]


@pytest.mark.parametrize(("day", "at_two"), [("2023-03-26", 43.42), ("2023-10-29", 8.01)])
def test_a_file_without_summer_time_needs_a_fixed_offset_across_a_change(prices, data, day, at_two):
    file = data / "samples/entsoe-hr-2023-resaved.csv"
    assert prices(file, start=day, zone="Etc/GMT-1")[2] == at_two
    assert prices(file, start="2023-01-01", zone="Europe/Zagreb")[1] == -0.3
    with pytest.raises(InputError, match=r"(?s)summer time.*fixed offset"):
        prices(file, start=day, zone="Europe/Zagreb")


def test_entsoe_with_zone_letters_and_quarter_hours(load):
    edges = pd.date_range("2025-10-26", periods=121, freq="15min", tz="Europe/Paris")
    text = [f"{t:%d/%m/%Y %H:%M:%S}" + (f" ({t:%Z})" if t.hour == 2 else "") for t in edges]
    table = pd.DataFrame({"MTU (CET/CEST)": [f"{text[i]} - {text[i + 1]}" for i in range(120)]})
    table["Area"], table["Sequence"] = "BZN|FR", "Without Sequence"
    table["Day-ahead Price (EUR/MWh)"], table["Intraday Price (EUR/MWh)"] = range(120), ""
    inputs = load("prices.actual", table, start="2025-10-26", zone="Europe/Paris", step="15min")
    assert inputs.prices.actual_per_mwh[:96].tolist() == list(range(96))
    assert inputs.prices.currency == "EUR"


def test_gridstatus_gives_the_price_and_not_a_component(prices):
    times = pd.date_range("2021-11-07", periods=30, freq="h", tz=LA)
    table = pd.DataFrame({"Time": times, "Interval Start": times, "Interval End": times.shift(1)})
    table = table.assign(Market="DAY_AHEAD_HOURLY", Location="A", LMP=np.arange(30), Energy=5.0)
    both = pd.concat([table.assign(Location="B", LMP=0), table])
    for content in (both, lambda file: both.to_parquet(file)):
        found = prices(content, start="2021-11-07", zone=LA, where={"location": "A"})
        assert found == list(range(24))


def test_monthly_files_join_and_a_forecast_limits_what_is_known(load, tmp_path):
    table = pd.DataFrame({"time": pd.date_range("2021-01-13", periods=30, freq="h")})
    table["$/MWh"] = range(30)
    (tmp_path / "p [1]").mkdir()
    table[10:].to_csv(tmp_path / "p [1]/a.csv")
    table[:12].to_csv(tmp_path / "p [1]/b.csv")
    table.assign(**{"$/MWh": 7}).to_csv(tmp_path / "f.csv")
    files = tmp_path / "p [1]/*.csv"
    found = load("prices.actual", files, step="30min", forecast=tmp_path / "f.csv").prices
    assert found.actual_per_mwh[:48:2].tolist() == list(range(24))
    assert set(found.forecast_per_mwh) == {7}
    assert found.known_until[:5].tolist() == [2, 2, 4, 4, 6]
    assert set(load("prices.actual", files).prices.known_until) == {26}


@pytest.mark.parametrize(
    "columns",
    [
        {"XML_DATA_ITEM": "SYS_FCST_DA_MW", "MW": 21000},
        {"LMP_TYPE": "MCC", "MW": 0.5},
        {"BZN|FR": "", "Total Load [MW]": 60000},
    ],
)
def test_another_report_from_the_same_source_is_not_taken_for_prices(prices, columns):
    table = pd.DataFrame({"time": pd.date_range("2021-01-13", periods=30, freq="h"), **columns})
    with pytest.raises(InputError, match=r"prices\.(unit|where)"):
        prices(table)


def test_a_mark_for_a_missing_value_is_not_taken_for_a_price(prices):
    table = pd.DataFrame({"time": pd.date_range("2021-01-13", periods=30, freq="h")})
    assert prices(table.assign(**{"$/MWh": -999}))[0] == -999
    with pytest.raises(InputError, match=r"line 2.*is not a price"):
        prices(table.assign(**{"$/MWh": -9999}))
