"""The runs of one random placement: its baseline, and the search under one strategy."""

import tempfile
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd

from federates.strategies import BASELINE, reference_of, strategy_named
from feeders.prepare import FeederLayout
from gridnudge.errors import RunError
from gridnudge.inputs import inputs_on
from gridnudge.inputs.recorded_stays import reading_sessions_once
from gridnudge.results.metrics import shown_in
from gridnudge.results.run_folder import Run
from gridnudge.runs.execute import execute
from gridnudge.runs.study import Study
from gridnudge.scenario import resolve
from gridnudge.studies.capacity.binding_limit import binding_limit
from gridnudge.studies.capacity.bisection import most_passing
from gridnudge.studies.jobs import Message, Tick
from gridnudge.studies.portable import reopened

_BILL_OF_OPTION = {"plain": "bill_plain", "with_adder": "bill_with_adder", "with_reward": "bill"}


def describe(study: Study, fleet: int) -> Message:
    """Return what another process needs to run this study without compiling its feeder again."""
    nominal_kw = study.layout.home_nominal_kw
    as_list = {"home_nominal_kw": None if nominal_kw is None else nominal_kw.tolist()}
    return {
        "scenario": study.scenario.model_dump(mode="json"),
        "layout": vars(study.layout) | as_list,
        "network": str(study.network),
        "fleet": fleet,
    }


def with_count(request: Message, count: int) -> Study:
    """Return the study of a request, with so many devices placed at random in the varied group."""
    group = f"fleet.{request['fleet']}"
    changes = {"seed": request["seed"], f"{group}.count": count, f"{group}.placement": "random"}
    changes[f"{group}.share"] = None
    scenario, layout = resolve(request["scenario"], changes), FeederLayout(**request["layout"])
    if layout.home_nominal_kw is not None:
        layout = replace(layout, home_nominal_kw=np.array(layout.home_nominal_kw))
    inputs = inputs_on(layout, Path(request["network"]), scenario)
    return Study(scenario, inputs, layout, Path(request["network"]))


def run_baseline(request: Message, tick: Tick) -> Message:
    """Run a placement with no devices, and return its metrics."""
    run = execute(with_count(request, 0), BASELINE, _baseline_folder(request), in_process=True)
    tick()
    return {"seed": request["seed"], **run.metrics}


@reading_sessions_once()
def search(request: Message, tick: Tick) -> Message:
    """Search for one placement's capacity. Return the result as `row`, and all `trials`."""
    strategy, baseline = request["strategy"], Run(_baseline_folder(request))
    metrics = [metric.name for metric in shown_in("capacity")]
    trials: dict[int, Message] = {}
    homes: dict[int, pd.DataFrame] = {}

    def passes(count: int) -> bool:
        with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch:
            run = _run(request, strategy, count, Path(scratch), tick)
            binding, homes[count] = binding_limit(run, baseline, request["tolerance"]), run.homes
            trials[count] = {
                "devices": count,
                "passes": binding.within(request["tolerance"]),
                **asdict(binding),
                "share_that_ran": _share_that_ran(run, request["fleet"]),
                **{name: run.metrics[name] for name in (*metrics, "solver_failures")},
            }
        return bool(trials[count]["passes"])

    found = most_passing(passes, request["ceiling"], request["resolution"])
    for rung in ladder(request["ceiling"], request["resolution"]):
        if rung not in trials and found.failing is not None and rung > found.failing:
            passes(rung)
    count = found.passing or 0
    failure = {} if found.failing is None else trials[found.failing]
    reference = trials[count]["cost_per_mwh"], homes[count]
    plain = reference_of(request["scenario"])
    if strategy != plain:
        with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch:
            run = _run(request, plain, count, Path(scratch), tick)
            reference = run.metrics["cost_per_mwh"], run.homes
    is_unlike = strategy_named(strategy).retail and not strategy_named(plain).retail
    names = {"strategy": strategy, "seed": request["seed"]}
    row = {
        **names,
        "devices": count,
        "at_ceiling": found.failing is None,
        "fails_with_none": found.passing is None,
        "monotone": not any(t["passes"] for n, t in trials.items() if n > count),
        "first_failing": found.failing,
        **_binding(failure, request["tolerance"]),
        **{name: trials[count][name] for name in metrics},
        "top_down_cost_per_mwh": reference[0],
        **_bill_effects(homes[count], reference[1]["bill_plain"], is_unlike),
    }
    return {"row": row, "trials": [names | trials[tried] for tried in sorted(trials)]}


def search_elsewhere(request: Message, tick: Tick) -> Message:
    """Search on a host that shares no scratch folder, and so makes its own feeder and baseline."""
    with reopened(request) as study:
        request = request | describe(study, request["fleet"])
        return {"baseline": run_baseline(request, tick), **search(request, tick)}


def ladder(ceiling: int, resolution: int) -> list[int]:
    """Return the counts that every search also tries, to tell how many upgrades each would take."""
    quarters = (resolution * round(ceiling * share / resolution) for share in (0.25, 0.5, 0.75))
    return sorted({min(count, ceiling) for count in (*quarters, ceiling)} - {0})


def _share_that_ran(run: Run, fleet: int) -> float | None:
    """Return the share of the devices of the varied group's kind that drew any power."""
    kind = run.description["scenario"]["fleet"][fleet]["kind"]
    own = np.flatnonzero(run.inputs("dso").read_table("nameplates")["kind"] == kind)
    ran = run.table("devices", columns=["device"])["device"].unique()
    return float(np.isin(own, ran).mean()) if len(own) else None


def _baseline_folder(request: Message) -> Path:
    return Path(request["network"]).with_name(f"baseline-{request['seed']}")


def _run(request: Message, strategy: str, count: int, scratch: Path, tick: Tick) -> Run:
    try:
        run = execute(with_count(request, count), strategy, scratch / "run", in_process=True)
    except RunError as error:
        raise RunError(f"{strategy}, {count:,} devices, seed {request['seed']}: {error}") from error
    tick()
    return run


def _binding(failure: Message, tolerance: float) -> Message:
    if failure and failure["unconverged_steps"] and failure["share_of_time"] <= tolerance:
        return {"binding_kind": "power flow", "binding_element": "no convergence"}
    return {"binding_kind": failure.get("kind"), "binding_element": failure.get("element")}


def _bill_effects(homes: pd.DataFrame, top_down_bill: pd.Series, is_retail: bool) -> Message:
    """Return the changes in bills from those of the same devices under the reference strategy.

    A retail bill also pays for the network, so it cannot be set against a wholesale one.
    """
    effects = {}
    for group, own in (("owner", homes["devices"] > 0), ("neighbour", homes["devices"] == 0)):
        effects[f"{group}_top_down_bill"] = top_down_bill[own].mean()
        for option, bill in _BILL_OF_OPTION.items():
            change = (homes[bill] - top_down_bill)[own & (not is_retail)]
            effects[f"{group}_change_{option}"] = change.mean()
            effects[f"{group}_worst_change_{option}"] = change.max()
    return {name: None if np.isnan(value) else float(value) for name, value in effects.items()}
