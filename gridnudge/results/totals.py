"""Tables over the whole run: one row a home, and one row a limit of the network."""

import numpy as np
import pandas as pd

from device_fleet.fleet import COUNTS, TOTALS
from device_fleet.restraints import CURTAILED
from federates.strategies import strategy_named
from feeders.model.limits import read_limits
from feeders.prepare import read_layout
from gridnudge.results.run_folder import Run


def home_totals(run: Run) -> pd.DataFrame:
    """Return the table homes.parquet: each home's energy, bills and shortfalls over the run."""
    dso = run.inputs("dso")
    node = dso.read_table("homes")["node"]
    homes = pd.DataFrame({"home": np.arange(len(node)), "node": node})
    homes = homes.assign(**run.record.read_table("homes"))
    adder_sum = np.zeros(dso.settings.nodes)
    for signals in run.batches("signals", ["node", "adder_per_mwh"]):
        adder_sum += np.bincount(signals["node"], signals["adder_per_mwh"], len(adder_sum))
    homes["mean_adder_per_mwh"] = adder_sum[node] / run.description["steps"]
    voltage_row = read_limits(dso.network).home_voltage_row
    homes["min_voltage_pu"] = run.record.read_table("elements")["lowest"][voltage_row]
    home_of_device = dso.read_table("nameplates")["home"]
    homes["devices"] = np.bincount(home_of_device, minlength=len(node))
    # Only the fleet knows these, so they are missing when it is someone else's.
    logs = [run.inputs(path.name).log for path in sorted(run.folder.glob("inputs/fleet*"))]
    outcomes = [log.read_table("outcomes") for log in logs if log.has("outcomes")]
    for name in TOTALS + COUNTS:
        of_device = np.full(len(home_of_device), np.nan)
        for outcome in outcomes:
            of_device[outcome["device"]] = outcome[name]
        homes[name] = np.bincount(home_of_device, of_device, len(node)).astype(float)
    layout = read_layout(dso.network)
    homes["load"] = list(layout.home_load)
    homes["transformer"] = pd.Series(layout.home_transformer or "", homes.index).replace("", None)
    homes[list(CURTAILED)] = 0.0
    for held in (log.read_table("curtailed") for log in logs if log.has("curtailed")):
        for name in CURTAILED:
            homes.loc[held["home"], name] = held.get(name, 0.0)
    for roofs in run.batches("roofs") if dso.settings.curtailing_homes else ():
        kw = np.bincount(roofs["home"], roofs["curtailed_kw"], len(node))
        homes["pv_curtailed_kwh"] += kw * run.step_h
    homes = homes.assign(**dso.read_table("accounts"), **run.record.read_table("rewards"))
    return homes.assign(bill=homes["bill_plain"] - homes["reward"])


def element_totals(run: Run) -> pd.DataFrame:
    """Return the table elements.parquet, without ageing: each limit's extremes and violations."""
    dso = run.inputs("dso")
    limits = read_limits(dso.network)
    columns = {name: getattr(limits, name) for name in ("kind", "element", "lower", "upper")}
    elements = pd.DataFrame(columns | run.record.read_table("elements"))
    keys = pd.MultiIndex.from_frame(elements[["kind", "element"]])
    excess, steps = np.zeros(len(keys)), np.zeros(len(keys), np.int64)
    for broken in run.batches("violations", ["kind", "element", "value", "limit"]):
        row = keys.get_indexer(pd.MultiIndex.from_frame(broken[["kind", "element"]]))
        excess += np.bincount(row, (broken["value"] - broken["limit"]).abs(), len(keys))
        steps += np.bincount(row, minlength=len(keys))
    planner = run.inputs(
        "aggregator" if strategy_named(run.description["strategy"]).commands else "dso"
    )
    never_measured = elements["lowest"].isna() & (elements["unmeasured_h"] > 0)
    hours = np.where(never_measured, np.nan, run.step_h)
    return elements.assign(
        violation_h=steps * hours,
        excess_times_h=excess * hours,
        unmendable_h=planner.log.read_table("unmendable")["steps"] * run.step_h,
        rating=np.where(limits.kind == "voltage", np.nan, limits.rating),
    )
