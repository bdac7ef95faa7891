"""The ratings of lines and transformers: the model's own as it states them, then the user's."""

from collections import defaultdict
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

import numpy as np

from feeders.errors import Problem, some_of
from feeders.opendss.engine import Engine, option
from feeders.opendss.stated import StatedRatings
from feeders.opendss.syntax import numbers_in
from feeders.spec import FeederSpec


@dataclass
class Ratings:
    """Ratings in A or kVA, by class.name. One is None where the model leaves OpenDSS's default."""

    of: dict[str, float | None] = field(default_factory=dict)
    nameplate_kva: dict[str, float | None] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_ratings(engine: Engine, spec: FeederSpec, stated: StatedRatings) -> Ratings:
    """Return each line's and transformer's rating: the user's, or else the one the model states."""
    ratings, chooser = Ratings(), _Chooser(engine, spec, stated)
    for line in engine.Lines:
        name = f"line.{line.Name().lower()}"
        ratings.of[name] = chooser.choose(name, line.NormAmps(), line.EmergAmps(), None)
    for transformer in engine.Transformers:
        name = f"transformer.{transformer.Name().lower()}"
        transformer.Wdg(1)
        kva = transformer.kVA() if "nameplate" in stated.of[name] else None
        normal, emergency = (float(engine.Properties.Value(p)) for p in ("normhkva", "emerghkva"))
        ratings.of[name] = chooser.choose(name, normal, emergency, kva)
        ratings.nameplate_kva[name] = kva or ratings.of[name]
    amps = _matched(ratings, spec.line_amps, "line", "line_amps")
    kva = _matched(ratings, spec.transformer_ratings_kva, "transformer", "transformer_ratings_kva")
    ratings.of |= amps | kva
    ratings.nameplate_kva |= kva
    if spec.season and not chooser.found_seasons:
        ratings.problems.append(("season", "the model states no seasonal ratings", "remove it"))
    ratings.problems += chooser.problems[:1]
    for what, names in chooser.remarks.items():
        if names := [name for name in names if name not in amps and name not in kva]:
            ratings.warnings.append(f"{what}: {some_of(names)}.")
    return ratings


class _Chooser:
    """Picks among the ratings of the engine's active element, and remembers what it assumed."""

    def __init__(self, engine: Engine, spec: FeederSpec, stated: StatedRatings) -> None:
        self._engine, self._spec, self._stated = engine, spec, stated
        self._seasons = [spec.season - 1] if spec.season else _signalled_seasons(engine, spec)
        self._seasons_on = bool(spec.season) or _uses_seasons(engine)
        self.found_seasons = False
        self.remarks: defaultdict[str, list[str]] = defaultdict(list)
        self.problems: list[Problem] = []

    def choose(
        self, name: str, normal: float, emergency: float, nameplate: float | None
    ) -> float | None:
        stated = self._stated.of[name]
        has_normal, has_emergency = "normal" in stated, "emergency" in stated and emergency > 0
        if self._spec.rating == "emergency":
            if has_emergency:
                return emergency
            self.remarks["No emergency rating is stated, so the normal one stands"].append(name)
        if "seasonal" in stated and (rating := self._seasonal(name, has_normal)):
            return rating
        if has_normal and normal > 0:
            return normal
        if name in self._stated.discarded:
            what = "OpenDSS discards a rating that comes before a kVA, a code or a geometry"
            self.remarks[what].append(name)
        if nameplate is None and has_emergency:
            self.remarks["Only an emergency rating is stated, so that is the limit"].append(name)
            return emergency
        if nameplate is None and name.startswith("transformer."):
            self.remarks["Unrated, since OpenDSS's default of 1,000 kVA is not data"].append(name)
        return nameplate

    def _seasonal(self, name: str, has_normal: bool) -> float | None:
        by_season = [x for x in numbers_in(self._engine.Properties.Value("ratings")) if x > 0]
        if len(by_season) < 2:
            return by_season[0] if by_season and not has_normal else None
        self.found_seasons = True
        if has_normal and not self._seasons_on:
            return None
        if self._seasons and max(self._seasons) < len(by_season):
            return min(by_season[season] for season in self._seasons)
        if self._spec.season:
            cause = f"{name} has {len(by_season)} seasons"
            self.problems.append(("season", cause, f"give 1 to {len(by_season)}"))
        self.remarks["No season is given, so the lowest seasonal rating stands"].append(name)
        return min(by_season)


def _uses_seasons(engine: Engine) -> bool:
    return option(engine, "seasonrating").startswith(("y", "t"))


def _signalled_seasons(engine: Engine, spec: FeederSpec) -> list[int]:
    """The seasons, from 0, that the model's own SeasonSignal gives to the hours of the run."""
    curve = option(engine, "seasonsignal")
    if not spec.hours_of_year or curve not in engine.XYCurves.AllNames():
        return []
    engine.XYCurves.Name(curve)
    hours = np.arange(*spec.hours_of_year) % 8760
    seasons = np.interp(hours, engine.XYCurves.XArray(), engine.XYCurves.YArray())
    return np.unique(seasons.clip(0).astype(int)).tolist()


def _matched(ratings: Ratings, given: dict[str, float], kind: str, key: str) -> dict[str, float]:
    """The user's ratings by element. A name beats a pattern, and a later pattern an earlier."""
    known = dict.fromkeys(n.partition(".")[2] for n in ratings.of if n.startswith(f"{kind}."))
    entries = [(text, text.lower().removeprefix(f"{kind}.")) for text in given]
    found: dict[str, float] = {}
    for text, pattern in sorted(entries, key=lambda entry: entry[1] in known):
        names = [pattern] if pattern in known else [n for n in known if fnmatchcase(n, pattern)]
        found |= {f"{kind}.{name}": given[text] for name in names}
        if not names:
            fix = f"use a name or pattern from the model, such as {next(iter(known), '*')}"
            ratings.problems.append((f"{key}.{text}", f"it matches no {kind}", fix))
    return found
