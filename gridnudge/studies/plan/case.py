"""One scenario's plan, checked and ready to run: its jobs, and what its outputs need."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from federates.strategies import (
    BASELINE,
    DAY_AHEAD,
    DEFAULT,
    REFERENCE,
    TOU,
    UNCONTROLLED,
    strategy_named,
)
from feeders.model.geometry import Geometry, read_geometry
from feeders.model.limits import asset_names, read_limits
from feeders.upgrade import source_script
from gridnudge.errors import InputError
from gridnudge.phrases import distinct
from gridnudge.runs.description import describe_run
from gridnudge.runs.federation.checks import check_federation
from gridnudge.runs.own_classes import for_workers
from gridnudge.runs.study import Study, open_study
from gridnudge.scenario import Scenario, resolve
from gridnudge.scenario.given_tables import given_files, stored_in
from gridnudge.scenario.paths import matching_files
from gridnudge.scenario.plan import share_in
from gridnudge.strategies import strategy_problems, with_reference
from gridnudge.studies.jobs import Message
from gridnudge.studies.plan.costs import read_costs
from gridnudge.studies.plan.years import changes_in, plan_keys, windows_of
from gridnudge.studies.portable import portable

# Raise this when a pathway's figures change, so that no plan resumes from the earlier ones.
_METHOD = 3


@dataclass(frozen=True)
class Case:
    """One feeder's plan, with its inputs checked."""

    scenario: Scenario
    strategies: list[str]  # the first is the feeder without devices
    terms: Message  # all that decides a pathway, besides its strategy and seed
    description: Message
    input_files: list[Path]
    script: str  # the feeder as it is today
    load_homes: dict[str, int]
    geometry: Geometry
    bus_of_asset: dict[str, int]

    @property
    def seeds(self) -> range:
        """The seed of each random placement."""
        return range(self.scenario.seed, self.scenario.seed + plan_keys(self.scenario).placements)

    @property
    def reference(self) -> str:
        """The strategy that has the same devices and the same plain price, without adders."""
        return TOU if self.scenario.on_tariff else REFERENCE

    def stored_in(self, folder: Path) -> "Case":
        """Return the case, naming the copies of its given tables that an output folder holds."""
        terms, description = stored_in(folder, (self.terms, self.description))
        return replace(self, terms=terms, description=description)

    def jobs(self) -> dict[str, tuple[Message, int]]:
        """Return every job by name, with the number of years that it simulates."""
        years = len(plan_keys(self.scenario).years)
        pathways = {name: (request, years) for name, request in self.requests().items()}
        return pathways | {name: (request, 1) for name, request in self.share_requests().items()}

    def share_requests(self) -> dict[str, Message]:
        """Return a job for each share enrolled that a programme is tried at, by name.

        Each is one run of the last year, on today's feeder and with the first placement.
        """
        programme, shares = self.scenario.programme, plan_keys(self.scenario).enrolled_shares
        priced = [name for name in self.strategies if strategy_named(name).has_adders]
        if programme is None or not priced or not shares:
            return {}
        lead = next((name for name in (DEFAULT, DAY_AHEAD) if name in priced), priced[-1])
        own = programme.enrolled if isinstance(programme.enrolled, float) else 0.0
        return {
            f"enrolled-{number}": self.terms
            | {"strategy": lead if share else self.reference, "seed": self.seeds[0]}
            | {"enrolled": share}
            for number, share in enumerate(sorted({0.0, own, *shares}, reverse=True))
        }

    def requests(self) -> dict[str, Message]:
        """Return a job for each strategy and seed, by name.

        The last strategies tend to be the slowest, so they start first.
        """
        return {
            f"{number}-{seed}": self.terms | {"strategy": name, "seed": seed}
            for number, name in reversed(list(enumerate(self.strategies)))
            for seed in self.seeds
        }


def checked_case(scenario: Scenario, strategies: Sequence[str]) -> Case:
    """Return a scenario's plan, ready to run. Raises `InputError` with all that is wrong.

    Each window's inputs are read at the highest adoption, so that no year fails on them later.
    """
    keys, windows = plan_keys(scenario), windows_of(scenario)
    usual = [UNCONTROLLED, TOU, REFERENCE, DEFAULT]
    if scenario.tariff is None:
        usual.remove(TOU)
    names = distinct([BASELINE, *(distinct(strategies) or keys.strategies or usual)])
    # What adders change can be told only against the same devices without them.
    if any(strategy_named(name).has_adders for name in names):
        names.append(REFERENCE)
    names = with_reference(names, scenario)
    problems = [problem for name in names for problem in strategy_problems(name)]
    try:
        read_costs(keys.costs, keys.decimal)
    except InputError as error:
        problems += error.problems
    curves = [*keys.growing.values(), *filter(None, [keys.solar])]
    fullest = max(keys.years, key=lambda year: (sum(share_in(year, c) for c in curves), year))
    with ExitStack() as stack:
        studies = [stack.enter_context(open_study(_empty(w), problems)) for w, _ in windows]
        grown = [_in_year(study, fullest) for study in studies]
        for study in grown:
            check_federation(study, names, in_process=True)
        first = studies[0]
        sizes = read_costs(keys.costs, keys.decimal, first.inputs.prices.currency)
        limits, geometry = read_limits(first.network), read_geometry(first.network)
        assets = asset_names(limits.kind, limits.element)
        days = [days for _, days in windows]
        return Case(
            scenario,
            names,
            terms={
                "windows": [portable(study) for study in studies],
                "method": _METHOD,
                "days_a_year": days,
                "sizes": [list(size) for size in sizes],
                "input files": [portable(study)["input_hashes"] for study in grown],
                **for_workers([study.scenario for study in studies], names),
            },
            description=_describe(scenario, grown, days),
            input_files=[
                *(file for study in grown for file in study.input_files),
                *(matching_files(keys.costs) if keys.costs else ()),
                *given_files(scenario),
            ],
            script=source_script(scenario.feeder.model, first.network),
            load_homes=first.layout.load_homes,
            geometry=geometry,
            bus_of_asset=dict(zip(assets.tolist(), geometry.row_bus.tolist(), strict=True)),
        )


def _empty(scenario: Scenario) -> Scenario:
    """Return the scenario with its growing groups empty, since each year sets their sizes."""
    sizes = {"count": 0, "share": None}
    groups = plan_keys(scenario).growing
    changes = {f"fleet.{n}.{key}": v for n in groups for key, v in sizes.items()}
    return resolve(scenario, {**changes, "feeder.check_linear_model": False})  # no output has it


def _in_year(study: Study, year: int) -> Study:
    scenario = resolve(study.scenario, changes_in(study.scenario, year, study.scenario.seed))
    return study.with_scenario(scenario)


def _describe(scenario: Scenario, studies: list[Study], days: list[float]) -> Message:
    each = [describe_run(study, BASELINE) for study in studies]
    whole = {k: v for k, v in each[0].items() if k not in ("strategy", "private", "conditions")}
    for key in ("notes", "warnings", "synthetic", "found_in_meters"):
        whole[key] = distinct([text for window in each for text in window[key]])
    whole["input_hashes"] = {k: v for window in each for k, v in window["input_hashes"].items()}
    whole["windows"] = [
        {
            "start": window["start"],
            "days": study.scenario.time.duration_s / 86_400,
            "days_a_year": n,
        }
        for window, study, n in zip(each, studies, days, strict=True)
    ]
    return whole | {"scenario": scenario.model_dump(mode="json")}
