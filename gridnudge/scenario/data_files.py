"""The sections that name data files. Without a file, the data are synthetic."""

from typing import Literal

from gridnudge.scenario.values import (
    AnyCase,
    Duration,
    Listed,
    Moment,
    NotNegative,
    OneOrMore,
    Positive,
    ScenarioSection,
    Text,
    TextOrTexts,
    ZoneName,
    seconds,
)


class TableOptions(ScenarioSection):
    """Keys that settle how a table is read, where the file itself leaves that open."""

    sheet: Text | None = None
    where: dict[str, TextOrTexts] = {}  # noqa: RUF012 (pydantic copies it)
    decimal: Literal[".", ","] | None = None


class DataOptions(TableOptions):
    """Keys for any file of timed data."""

    data_start: Moment | None = None  # the moment in the files that plays at time.start
    timezone: ZoneName | None = None  # of stamps that carry none
    date_order: AnyCase[Literal["dmy", "mdy", "ymd"]] | None = None
    unit: Text | None = None


class SeriesOptions(DataOptions):
    """Keys for a file that has one value for each period."""

    time_column: OneOrMore[Text] | None = None  # one column, or a date and a time or hour
    stamps: AnyCase[Literal["start", "end"]] | None = None
    hour_25: AnyCase[Literal["last", "repeated"]] | None = None
    period_length: Duration | None = None  # of numbered periods, where no whole day shows it
    max_gap: Duration = "1h"

    @property
    def max_gap_s(self) -> int:
        """The longest gap that is filled, in seconds."""
        return seconds(self.max_gap)


class PriceFiles(SeriesOptions):
    """The [prices] section."""

    actual: OneOrMore[Text] | None = None
    forecast: OneOrMore[Text] | None = None
    column: Text | None = None
    forecast_column: Text | None = None
    export: NotNegative | None = None  # for a MWh, and never more than the import price


class DemandFiles(SeriesOptions):
    """The [demand] section."""

    source: AnyCase[Literal["model", "synthetic"]] = "model"  # for homes that have no meter
    files: OneOrMore[Text] | None = None
    column: OneOrMore[Text] | None = None
    subtract: Listed[Text] = ()
    meter_column: Text | None = None
    scale: Positive = 1.0  # a factor on every household's demand, whatever its source


class WeatherFiles(SeriesOptions):
    """The [weather] section."""

    file: OneOrMore[Text] | None = None
    temperature_column: Text | None = None
    irradiance_column: Text | None = None


class SessionFiles(DataOptions):
    """The keys of a [[fleet]] group that name its session files and their columns."""

    sessions: OneOrMore[Text] | None = None
    start_column: OneOrMore[Text] | None = None
    end_column: OneOrMore[Text] | None = None
    duration_column: Text | None = None
    duration_unit: AnyCase[Literal["h", "min", "s"]] | None = None
    energy_column: Text | None = None
    charger_column: Text | None = None
