"""A run's totals and summary. summary.json is written last: a folder without it is unfinished."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from federates.folder import Folder
from federates.topics import role_of
from gridnudge.errors import RunError
from gridnudge.results.ageing import with_ageing
from gridnudge.results.caveats import caveats
from gridnudge.results.learnt import learnt_rules
from gridnudge.results.metrics import compute_metrics
from gridnudge.results.run_folder import Run
from gridnudge.results.tables import write_tables
from gridnudge.results.totals import element_totals, home_totals

MOST_NAMED = 200


def summarise(folder: Path, wall_s: float) -> None:
    """Write a run's tables and summary.json. Raises `RunError` if the run ended early."""
    run = Run(folder)
    done, steps = write_tables(folder), run.description["steps"]
    if done < steps or not run.inputs("dso").log.has("done"):
        raise RunError(f"{folder}: the run ended after {done} of {steps} steps")
    homes = home_totals(run)
    homes.to_parquet(folder / "homes.parquet", index=False)
    with_ageing(run, element_totals(run)).to_parquet(folder / "elements.parquet", index=False)
    if (learnt := learnt_rules(run)) is not None:
        learnt.to_parquet(folder / "learnt.parquet", index=False)
    logs = {path.parent.name: Folder(path) for path in sorted(folder.glob("inputs/*/log"))}
    outcomes = {name: log.read_json("done") for name, log in logs.items() if log.has("done")}
    failures, events = (_counted(outcomes, key) for key in ("solver_failures", "solver_events"))
    model_pv_kwh = outcomes.get("feeder", {}).get("pv_curtailed_kwh", math.nan)
    metrics = compute_metrics(run, sum(failures.values()), model_pv_kwh)
    summary = {
        **{key: run.description[key] for key in ("schema_version", "strategy", "private")},
        "metrics": {name: None if math.isnan(v) else float(v) for name, v in metrics.items()},
        "timing": {"wall_s": wall_s, **_seconds(outcomes)},
        **_network_caveats(run),
        **_unsettled(run, outcomes.get("feeder", {}).get("unsettled_steps", [])),
        "homes_in_credit": int((homes["bill_plain"] < 0).sum()),
        "solver_failures": failures,
        "solver_events": events,
        **run.description,
    }
    Folder(folder).write_json("summary", summary | {"caveats": caveats([summary])})


def _counted(outcomes: dict[str, Any], key: str) -> dict[str, int]:
    return dict(sum((Counter(outcome.get(key, {})) for outcome in outcomes.values()), Counter()))


def _seconds(outcomes: dict[str, Any]) -> dict[str, float]:
    """Return the seconds that each role spent working. An aggregator's count as the DSO's."""
    seconds = {"dso_s": 0.0, "fleet_s": 0.0, "feeder_s": 0.0}
    for name, outcome in outcomes.items():
        if name != "meters":
            seconds[f"{role_of(name).replace('aggregator', 'dso')}_s"] += outcome["seconds"]
    return seconds


def _unsettled(run: Run, steps: list[int]) -> dict[str, Any]:
    times = run.times(np.array(steps[:MOST_NAMED], dtype=int))
    return {"unsettled_steps": len(steps), "unsettled_times": [t.isoformat() for t in times]}


def _network_caveats(run: Run) -> dict[str, Any]:
    steps, elements = run.table("steps", columns=["time", "converged"]), run.elements
    unsolved = steps.loc[~steps["converged"], "time"]
    unmendable = elements[(elements["unmendable_h"] > 0) & (elements["violation_h"] > 0)]
    named = unmendable.nlargest(MOST_NAMED, "excess_times_h")[["kind", "element", "unmendable_h"]]
    unmeasured = int((elements["unmeasured_h"] > 0).sum())
    coarse = int((elements["lower_bound_h"] > 0).sum())
    return {
        "network_figures_are_lower_bounds": not unsolved.empty or unmeasured + coarse > 0,
        "unmeasured_limits": unmeasured,
        "lower_bound_limits": coarse,
        "unconverged_times": [time.isoformat() for time in unsolved[:MOST_NAMED]],
        "unmendable_limits": len(unmendable),
        "unmendable": named.to_dict("records"),
    }
