"""One strategy and one placement through the years, on a feeder that is upgraded as they pass."""

import math
import tempfile
from contextlib import ExitStack
from pathlib import Path

from federates.strategies import strategy_named
from feeders.upgrade import Upgrader
from gridnudge.errors import RunError
from gridnudge.inputs.recorded_stays import reading_sessions_once
from gridnudge.runs.execute import execute
from gridnudge.runs.study import Study
from gridnudge.scenario import resolve
from gridnudge.studies.jobs import Message, Tick
from gridnudge.studies.plan.costs import Size, sizes_for
from gridnudge.studies.plan.stress import Stress
from gridnudge.studies.plan.yearly import figures_of_year
from gridnudge.studies.plan.years import changes_in, plan_keys
from gridnudge.studies.portable import reopened

MOST_ROUNDS = 8  # of upgrades within one year
UNKNOWN_LENGTH_M = 100.0


@reading_sessions_once()
def follow(request: Message, tick: Tick) -> Message:
    """Simulate one pathway, and return its `years`, its `upgrades` and their OpenDSS `commands`.

    A request with a share `enrolled` gets only the last year, on the feeder as it is today.
    """
    with ExitStack() as stack:
        studies = [stack.enter_context(reopened(window)) for window in request["windows"]]
        pathway, years = _Pathway(studies, request), []
        for year in pathway.keys.years[-1 if "enrolled" in request else 0 :]:
            try:
                years.append(pathway.settle(year))
            except RunError as error:
                raise RunError(f"in {year}: {error}") from error
            tick()
        upgrades = list(pathway.upgrades.values())
        return {"years": years, "upgrades": upgrades, "commands": pathway.feeders[0].commands}


class _Pathway:
    def __init__(self, studies: list[Study], request: Message) -> None:
        self._studies, self._request = studies, request
        self.keys, self._sizes = (
            plan_keys(studies[0].scenario),
            [Size(*s) for s in request["sizes"]],
        )
        self.feeders = [
            Upgrader(s.network, s.scenario.limits.rating == "emergency") for s in studies
        ]
        self.upgrades: dict[tuple[int, str], Message] = {}

    def settle(self, year: int) -> Message:
        """Run a year, replace the assets that fail in it, and return its figures.

        The next year's run checks this year's upgrades. A year is therefore run again only if it is
        the last, or if its power flow failed and so hid some of its load.
        """
        studies = [self._grown(study, year) for study in self._studies]
        for attempt in range(MOST_ROUNDS + 1):
            with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch:
                runs = [
                    execute(study, self._request["strategy"], Path(scratch, str(n)), True)
                    for n, study in enumerate(studies)
                ]
                figures = figures_of_year(studies, runs, self._request["days_a_year"])
                stresses = [Stress(run, self.keys) for run in runs]
            suspects = sorted(set().union(*(stress.suspects() for stress in stresses)))
            failing = [name for name in suspects if any(s.fault(name) for s in stresses)]
            sizes = {} if attempt == MOST_ROUNDS else self._choose(year, failing, stresses)
            for feeder in self.feeders if sizes else ():
                feeder.replace(sizes)
            is_last = year == self.keys.years[-1] and "enrolled" not in self._request
            if not sizes or not (is_last or figures["unconverged_steps"]):
                break
        return {"year": year, **figures, "unresolved": [n for n in failing if n not in sizes]}

    def _grown(self, study: Study, year: int) -> Study:
        changes = changes_in(study.scenario, year, self._request["seed"])
        if "enrolled" in self._request:
            changes["programme.enrolled"] = self._request["enrolled"]
        if not strategy_named(self._request["strategy"]).has_devices:
            changes["fleet"] = []  # which spares reading their sessions
        if study.scenario.programme and not strategy_named(self._request["strategy"]).enrols:
            changes["programme.enrolled"] = 0  # which spares choosing them
        return study.with_scenario(resolve(study.scenario, changes))

    def _choose(self, year: int, failing: list[str], stresses: list[Stress]) -> dict[str, float]:
        """Return the smallest size that passes in every window, for each failing asset that has
        one.
        """
        sizes = {}
        for name in failing:
            assets = [feeder.asset(name) for feeder in self.feeders]
            pairs, asset = list(zip(assets, stresses, strict=True)), assets[0]
            sufficing = (
                new
                for new in sizes_for(self._sizes, asset.kind, asset.phases)
                if new.size > max(old.size for old in assets)
                and not any(stress.fault(name, new.size / old.size) for old, stress in pairs)
            )
            if (new := next(sufficing, None)) is None:
                continue
            sizes[name], unmeasured = new.size, math.isnan(asset.length_m)
            metres = UNKNOWN_LENGTH_M if unmeasured else asset.length_m
            first = {"year": year, "kind": asset.kind, "element": name, "old_rating": asset.rating}
            self.upgrades.setdefault((year, name), first).update(
                new_rating=asset.rating_at(new.size),
                cost=round(new.cost * (metres if asset.kind == "line" else 1), 2),
                phases=asset.phases,
                cause=next(filter(None, (stress.fault(name) for stress in stresses))),
                length_assumed=unmeasured,
            )
        return sizes
