"""[solar]: panels on a share of the roofs, beside any that the feeder's model has."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridnudge.scenario.values import AnyCase, Fraction, Number, Positive, Section


class SolarKeys(Section):
    share: Fraction = 1.0  # of the homes
    placement: AnyCase[Literal["spread", "random"]] = "spread"
    kw: Annotated[Positive, Field(le=1000)] = 5.0  # of the panels, and of the inverter
    tilt: Annotated[Number, Field(ge=0, le=90)] = 30.0
    azimuth: Annotated[Number, Field(ge=0, le=360)] | None = None  # towards the equator
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None  # of weather.file
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = None
    forecast_error: Fraction = 0.15

    @model_validator(mode="after")
    def _site_is_whole(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("it has one of latitude and longitude; give both")
        return self
