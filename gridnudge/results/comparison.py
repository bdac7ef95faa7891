"""Runs of one scenario side by side, and the violations that devices add to the bare feeder's."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from federates.strategies import BASELINE, HINDSIGHT, reference_of
from feeders.model.limits import asset_names
from feeders.model.network import FeederNetwork, Gauges
from feeders.model.storage import read_record
from gridnudge.results.metrics import VIOLATIONS
from gridnudge.results.run_folder import Run

TOTAL = ("total", "limits.total_kw")
METRIC_OF_KIND = {metric.limit_kind: name for name, metric in VIOLATIONS.items()}

_KEYS = ["time", "kind", "element", "limit"]


def side_by_side(runs: Sequence[Run]) -> pd.DataFrame:
    """Return the metrics of several runs, with one row per strategy.

    If `no-devices` is among them, the `caused_*` columns give the violations that devices add.
    """
    index = pd.Index([run.summary["strategy"] for run in runs], name="strategy")
    table = pd.DataFrame([run.metrics for run in runs], index, dtype=float)
    if BASELINE in index:
        caused = [added_violations(run, runs[index.get_loc(BASELINE)]) for run in runs]
        table = table.join(pd.DataFrame(caused, index).add_prefix("caused_"))
    reference = reference_of(runs[0].description["scenario"])
    if {BASELINE, reference, HINDSIGHT} <= set(index):
        for name in VIOLATIONS:
            added = table[f"caused_{name}"]
            shares = (avoidable_share(added[reference], own, added[HINDSIGHT]) for own in added)
            table[f"avoided_share_{name}"] = list(shares)
        table.loc[BASELINE, table.columns.str.startswith("avoided_share_")] = np.nan
    for name in ("private", "network_figures_are_lower_bounds"):
        table[name] = [run.summary[name] for run in runs]
    return table.assign(folder=[str(run.folder) for run in runs])


def overloaded_assets(runs: Sequence[Run]) -> pd.DataFrame:
    """Return a row for each strategy and each transformer or line past its limit, worst first.

    Assets are ranked by `overload_kvah`, their excess over the limit summed over time and phases.
    `max_loading` and `violation_h` are those of the worst phase.
    """
    kva_per_unit = _kva_per_unit(runs[0])
    every = pd.concat(
        run.elements.assign(
            strategy=run.summary["strategy"],
            overload_kvah=lambda rows: rows["excess_times_h"] * kva_per_unit,
        )
        for run in runs
    )
    broken = every[(every["kind"] != "voltage") & (every["violation_h"] > 0)]
    rating = broken["rating"]
    assets = broken.assign(
        element=asset_names(broken["kind"].to_numpy(), broken["element"].to_numpy()),
        rating=rating,
        max_loading=broken["highest"] / rating,
    )
    by_asset = assets.groupby(["strategy", "kind", "element"], sort=False, as_index=False)
    worst = dict.fromkeys(("rating", "max_loading", "violation_h"), "max")
    table = by_asset.agg(worst | {"overload_kvah": "sum"})
    return table.sort_values("overload_kvah", ascending=False, kind="stable", ignore_index=True)


def _kva_per_unit(run: Run) -> np.ndarray:
    """For each limit, the kVA in one of its units. A line's ampere counts at its voltage."""
    folder = run.inputs("dso").network
    network, gauges = read_record(folder, FeederNetwork), read_record(folder, Gauges)
    kva = np.ones(len(run.elements))
    line_volts = np.abs(network.volts[network.slot_node[gauges.line_slot]])
    kva[run.elements["kind"] == "line"] = line_volts / 1000
    return kva


def avoidable_share(plain: float, own: float, least: float) -> float:
    """Return the share of the avoidable violation that a strategy removes, or NaN if there is none.

    That is (plain - own) / (plain - least), from the reference, the strategy and `hindsight`.
    """
    return (plain - own) / (plain - least) if plain - least > 1e-3 * plain else np.nan


def added_violations(run: Run, baseline: Run) -> dict[str, float]:
    """Return the violations that a run has beyond those of the baseline, by metric.

    Each limit is compared with itself at the same step, so that relief in one place hides no harm
    in another.
    """
    caused = dict.fromkeys(METRIC_OF_KIND.values(), 0.0)
    for both in beside_baseline(run, baseline):
        excess, anyway = (abs(both[name] - both["limit"]) for name in ("value", "value_anyway"))
        added = (excess - anyway.fillna(0)).clip(lower=0)
        for kind, amount in added.groupby(both["kind"]).sum().items():
            caused[METRIC_OF_KIND[str(kind)]] += amount * run.step_h
    return {name: np.nan if run.metrics[name] is None else caused[name] for name in caused}


def beside_baseline(run: Run, baseline: Run) -> Iterator[pd.DataFrame]:
    """Yield a run's violations in batches, with the baseline's `value_anyway` where it has one."""
    for broken, anyway in _violation_pairs(run, baseline):
        yield broken.merge(anyway, how="left", on=_KEYS, suffixes=("", "_anyway"))


def _violation_pairs(run: Run, baseline: Run) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    if total_kw := run.description["scenario"]["limits"]["total_kw"]:
        yield _above_total(run, total_kw), _above_total(baseline, total_kw)
    for broken in run.batches("violations"):
        if len(broken):
            during = [("time", ">=", broken["time"].min()), ("time", "<=", broken["time"].max())]
            yield broken, baseline.table("violations", filters=during)


def _above_total(run: Run, total_kw: float) -> pd.DataFrame:
    steps = run.table("steps", columns=["time", "base_kw", "flexible_kw"])
    kw = steps["base_kw"] + steps["flexible_kw"]
    rows = steps.assign(kind=TOTAL[0], element=TOTAL[1], value=kw, limit=np.copysign(total_kw, kw))
    return rows.loc[kw.abs() > total_kw, [*_KEYS, "value"]]
