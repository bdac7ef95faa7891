"""[solar]: panels on a share of the roofs, beside any that the feeder's model has."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from gridnudge.scenario.values import AnyCase, Fraction, Number, Positive, ScenarioSection


class SolarKeys(ScenarioSection):
    """The [solar] section."""

    share: Fraction = 1.0  # of the homes
    placement: AnyCase[Literal["spread", "random", "meters"]] = "spread"
    kw: Annotated[Positive, Field(le=1000)] = 5.0  # of the panels, and of the inverter
    tilt: Annotated[Number, Field(ge=0, le=90)] = 30.0
    azimuth: Annotated[Number, Field(ge=0, le=360)] | None = None  # towards the equator
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None  # of weather.file
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = None
    forecast_error: Fraction = 0.15
    volt_watt_pu: tuple[Number, Number] | None = None  # where the output begins and ends to fall
    volt_watt_floor: Fraction = 0.2  # of the rating

    @field_validator("volt_watt_pu")
    @classmethod
    def _curve_is_per_unit(cls, curve: tuple[float, float] | None) -> tuple[float, float] | None:
        if curve and not 0.9 <= curve[0] <= curve[1] - 0.005 <= 1.5:
            raise ValueError(
                f"{list(curve)} is not a slope in per unit, 0.005 wide or more; write [1.06, 1.10]"
            )
        return curve

    @model_validator(mode="after")
    def _site_is_whole(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("it has one of latitude and longitude; give both")
        return self
