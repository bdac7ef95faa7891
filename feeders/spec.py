"""What a user asks of a feeder."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from feeders.errors import Problem

GENERATED = ("street", "town")
MAX_HOMES = 1_000_000


@dataclass(frozen=True)
class FeederSpec:
    """A feeder, its homes and its limits.

    Args:
        model: A built-in name, or the path of an OpenDSS master file.
        homes: The number of homes; by `kw_per_home` unless given.
        kw_per_home: How much of a model's load makes one home, in kW.
        homes_per_load: Homes by load name, in place of that rule.
        load_scale: A factor on the power of the model's loads.
        transformer_kva: The size of each street transformer on a generated feeder.
        voltage_pu: The lowest and the highest voltage allowed.
        line_amps: Ratings in A a phase, by name or glob pattern.
        transformer_ratings_kva: Ratings in kVA, by name or glob pattern.
        source_pu: The source's voltage; the model's unless given.
        exclude_loads: Names or glob patterns of loads that get no homes.
        only_exceptions: Loads that `homes_per_load` leaves out get their usual homes, not none.
        rating: Which of the model's ratings stand: "normal" or "emergency".
        season: Which of its seasonal ratings stand, from 1; the lowest unless given.
        hours_of_year: The run's first hour and its end, from 1 January, for a model's SeasonSignal.
        transformer_loading: The planning limit, as a share of each transformer's rating.
        line_loading: The same for lines.
        measure_unrated_lines: Give unrated lines rows too, with an infinite limit.

    Example:
        >>> FeederSpec("ieee13", homes=200, line_amps={"650632": 730})
    """

    model: str
    homes: int | None = None
    kw_per_home: float = 5.0
    homes_per_load: dict[str, int] | None = None
    load_scale: float = 1.0
    transformer_kva: float | None = None
    voltage_pu: tuple[float, float] = (0.95, 1.05)
    line_amps: dict[str, float] = field(default_factory=dict)
    transformer_ratings_kva: dict[str, float] = field(default_factory=dict)
    source_pu: float | None = None
    exclude_loads: Sequence[str] = ()
    only_exceptions: bool = False
    rating: str = "normal"
    season: int | None = None
    hours_of_year: tuple[int, int] | None = None
    transformer_loading: float = 1.0
    line_loading: float = 1.0
    measure_unrated_lines: bool = False

    @property
    def lists_exceptions(self) -> bool:
        """Whether loads that the placement table leaves out get their usual homes.

        A table that places no home at all can only be a list of exceptions.
        """
        return self.only_exceptions or not any((self.homes_per_load or {}).values())


def spec_problems(spec: FeederSpec) -> list[Problem]:
    """Return everything that is wrong with a spec, as far as that shows without its model."""
    return _range_problems(spec) + _combination_problems(spec)


def _range_problems(spec: FeederSpec) -> list[Problem]:
    positive = {
        "kw_per_home": spec.kw_per_home,
        "load_scale": spec.load_scale,
        "transformer_kva": spec.transformer_kva,
        "season": spec.season,
        "transformer_loading": spec.transformer_loading,
        "line_loading": spec.line_loading,
        **{f"line_amps.{name}": amps for name, amps in spec.line_amps.items()},
        **{f"transformer_ratings_kva.{n}": kva for n, kva in spec.transformer_ratings_kva.items()},
    }
    problems = [
        (key, f"{value} is not a positive number", "give a number above 0")
        for key, value in positive.items()
        if value is not None and not 0 < value < math.inf
    ]
    if spec.homes is not None and not 1 <= spec.homes <= MAX_HOMES:
        problems.append(("homes", f"{spec.homes} is out of range", f"give 1 to {MAX_HOMES:,}"))
    if spec.source_pu is not None and not 0.5 <= spec.source_pu <= 1.5:
        problems.append(("source_pu", f"{spec.source_pu} is not in per unit", "give 0.5 to 1.5"))
    if spec.rating not in ("normal", "emergency"):
        problems.append(("rating", f"{spec.rating!r} is no rating", "give normal or emergency"))
    if not 0 <= spec.voltage_pu[0] < spec.voltage_pu[1] <= 2:
        cause = f"{list(spec.voltage_pu)} is not a band in per unit"
        problems.append(("voltage_pu", cause, "give the lower limit first, as in [0.95, 1.05]"))
    problems += [
        (f"homes_per_load.{name}", f"{count} is not a number of homes", "give 0, 1, 2, ...")
        for name, count in (spec.homes_per_load or {}).items()
        if not 0 <= count <= MAX_HOMES or count != int(count)
    ]
    return problems


def _combination_problems(spec: FeederSpec) -> list[Problem]:
    problems = []
    if spec.model in GENERATED:
        if spec.homes_per_load is not None:
            problems.append(("homes_per_load", f"{spec.model} has one home a load", "set homes"))
        if spec.exclude_loads:
            problems.append(("exclude_loads", f"{spec.model} has one home a load", "set homes"))
        if spec.load_scale != 1:
            cause = f"{spec.model} has no loads of its own to scale"
            problems.append(("load_scale", cause, "remove it, and scale the household demand"))
        return problems
    if spec.transformer_kva is not None:
        cause = "only street and town are sized by it"
        problems.append(("transformer_kva", cause, "rate this model with transformer_ratings_kva"))
    if spec.homes_per_load is not None and spec.homes is not None:
        listed = sum(spec.homes_per_load.values())
        if listed > spec.homes or (listed < spec.homes and not spec.lists_exceptions):
            cause = f"it is {spec.homes}, but homes_per_load lists {listed}"
            problems.append(("homes", cause, "remove homes"))
    return problems
