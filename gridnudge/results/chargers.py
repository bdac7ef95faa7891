"""What each kind of charger drew, paid and added to overloads, in the runs of a comparison."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from federates.shards import shard_names
from federates.strategies import reference_of
from gridnudge.results.run_folder import Run

OVERLOADS = ("overload_kwh", "transformer_overload_kvah")
_COLUMNS = ["strategy", "mode", "chargers", "energy_kwh", "cost_per_mwh", *OVERLOADS]


def by_kind_of_charger(runs: Sequence[Run]) -> pd.DataFrame:
    """Return a row for each strategy and each mode that the scenario gives its EV chargers.

    Each step's excess over a limit is shared among the devices behind that limit by their kW, and
    none is laid to more than it drew. A device counts as behind the total limit and its home's
    nearest transformer. `relief_` before a measure is the share of it that is gone, against
    the reference strategy. The table is empty without that run, or with another party's fleet.
    """
    reference = reference_of(runs[0].description["scenario"])
    plain = next((run for run in runs if run.description["strategy"] == reference), None)
    if plain is None or "fleet" in plain.description["scenario"]["federation"]["external"]:
        return pd.DataFrame(columns=_COLUMNS)
    names = shard_names(plain.inputs("feeder").settings.fleet_shards)
    shards = (pd.DataFrame(plain.inputs(name).read_table("devices")) for name in names)
    devices = pd.concat(shards).set_index("device").sort_index()
    modes = devices["mode"].where(devices["kind"] == "ev")
    if modes.isna().all():
        return pd.DataFrame(columns=_COLUMNS)
    totals = {
        run.description["strategy"]: _device_totals(run, devices["home"].to_numpy())
        .groupby(modes, sort=False)
        .sum()
        for run in runs
        if run.description["devices"]
    }
    table = pd.concat(totals, names=["strategy", "mode"])
    table["cost_per_mwh"] = (
        1000 * table["cost"] / table["energy_kwh"].where(table["energy_kwh"] > 0)
    )
    table = table.reset_index()[_COLUMNS]
    for name in OVERLOADS:
        before = table["mode"].map(totals[reference][name])
        table[f"relief_{name}"] = 1 - table[name] / before.where(before > 0)
    return table


def _device_totals(run: Run, home_of_device: np.ndarray) -> pd.DataFrame:
    steps, count = run.steps.set_index("time"), len(home_of_device)
    total_kw = run.description["scenario"]["limits"]["total_kw"] or np.inf
    above_total_kw = (steps["base_kw"] + steps["flexible_kw"] - total_kw).round(9).clip(lower=0)
    broken = run.table("violations", filters=[("kind", "==", "transformer")])
    above_kva = (broken["value"] - broken["limit"]).set_axis(
        pd.MultiIndex.from_frame(broken[["time", "element"]])
    )
    homes = run.homes
    transformer = homes.get("transformer", pd.Series("", homes.index)).fillna("").to_numpy()
    sums = np.zeros((4, count))
    for drawn in run.batches("devices"):
        drawn = drawn[drawn["kw"] > 0]
        kw, time, device = drawn["kw"], drawn["time"], drawn["device"].to_numpy()
        own_transformer = transformer[home_of_device[device]]
        at_transformer = pd.MultiIndex.from_arrays([time, own_transformer])
        parts = (
            kw,
            kw * steps["price_per_mwh"].reindex(time).to_numpy() / 1000,
            _own_part(kw, above_total_kw.reindex(time), [time]),
            _own_part(kw, above_kva.reindex(at_transformer, fill_value=0), [time, own_transformer]),
        )
        sums += [np.bincount(device, part, count) * run.step_h for part in parts]
    return pd.DataFrame(sums.T, columns=["energy_kwh", "cost", *OVERLOADS]).assign(chargers=1)


def _own_part(kw: pd.Series, excess: pd.Series, behind: list) -> pd.Series:
    """Share each excess among the devices of one group of `behind`, by their kW."""
    return kw * np.minimum(excess.to_numpy() / kw.groupby(behind).transform("sum"), 1)
