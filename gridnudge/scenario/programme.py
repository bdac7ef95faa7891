"""[programme]: the price that adders go on, who is enrolled, and when the programme began."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, field_validator

from gridnudge.scenario.values import AnyCase, ScenarioSection, as_moment


def _day(value: Any) -> date:
    return as_moment(value).date()


class ProgrammeKeys(ScenarioSection):
    """The [programme] section."""

    base: AnyCase[Literal["wholesale", "tariff"]] = "wholesale"
    # A share of the homes that have a device, the path of a table of accounts, or the accounts.
    enrolled: float | str | tuple[str, ...] = 1.0
    choose: AnyCase[Literal["random", "risk"]] = "random"
    start: Annotated[date, BeforeValidator(_day)] | None = None  # that of [time]

    @field_validator("enrolled", mode="before")
    @classmethod
    def _is_a_share_or_accounts(cls, given: Any) -> Any:
        if isinstance(given, list | tuple) and all(type(name) in (str, int) for name in given):
            return tuple(map(str, given))
        if (type(given) in (int, float) and 0 <= given <= 1) or (isinstance(given, str) and given):
            return given
        raise ValueError(
            f"{given!r} is not a share from 0 to 1, a file or a list of accounts; "
            'write 0.3, "enrolled.csv" or ["account 1", "account 2"]'
        )
