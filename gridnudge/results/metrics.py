"""The table of metrics. A new metric is one entry in `METRICS`.

The entry puts it in summary.json, comparison.csv and every sweep's tables. Its `group` and
`shown_in` add it to the terminal and the pages.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from gridnudge.results.ageing import ageing_metrics
from gridnudge.results.replay import StoredPowers
from gridnudge.results.run_folder import Run

Group = Literal["Violations", "Network", "Devices"]
Place = Literal[
    "sweep",  # a column and a chart, always
    "sweep if it occurs",  # the same, where any run has some
    "capacity",  # taken at each placement's capacity
]

Concern = Literal[
    "", "sessions", "comfort", "adders", "caps", "solar", "failures", "waiting", "programme"
]


class Tables:
    """The tables from which metrics are computed, each read once. Any other table is in `run`."""

    def __init__(self, run: Run, solver_failures: int = 0, model_pv_kwh: float = 0.0) -> None:
        self.model_pv_kwh = model_pv_kwh  # that the feeder model's own inverters curtailed
        self.run, self.solver_failures = run, solver_failures
        self.steps, self.homes, self.elements = run.steps, run.homes, run.elements
        self.step_h = run.step_h
        self.total_kw: float = run.description["scenario"]["limits"]["total_kw"] or np.inf

    @cached_property
    def metered_kw(self) -> pd.Series:
        """The sum of all meters at each step."""
        return self.steps["base_kw"] + self.steps["flexible_kw"]

    @cached_property
    def price_range_per_mwh(self) -> tuple[float, float]:
        """The lowest and the highest price that was in force in any price zone."""
        batches = self.run.batches("signals", ["price_per_mwh"])
        ends = [end for rows in batches for end in rows["price_per_mwh"].agg(["min", "max"])]
        return min(ends), max(ends)

    @cached_property
    def flexible_cost(self) -> float:
        """What devices add to the homes' bills at the wholesale price."""
        at_wholesale = (self.steps["flexible_kw"] * self.steps["price_per_mwh"]).sum()
        return at_wholesale * self.step_h / 1000 + cost_of_exports(self.run)


@dataclass(frozen=True)
class Metric:
    """One figure of a run: how it is computed, and how and where it is shown."""

    name: str  # in the files; it ends in its unit
    label: str
    unit: str  # as shown, with {currency} for that of the prices. "%" shows a share times 100
    compute: Callable[[Tables], float]  # NaN where it cannot be known
    _: KW_ONLY
    decimals: int = 1
    signed: bool = False
    group: Group | None = None  # its heading in the table of strategies, if it stands there
    shown_in: tuple[Place, ...] = ()
    bound: Literal["≥", "≤", ""] = ""  # what it becomes where some step was not solved or measured
    limit_kind: str = ""  # of the violations that it sums
    shortfall: str = ""  # for what owners go without: the words after the figure in a sentence
    concerns: Concern = ""  # without which a row of zeros says nothing, and the terminal omits it

    def unit_in(self, currency: str) -> str:
        """Return the unit, with the run's currency filled in."""
        return self.unit.format(currency=currency)

    def heading(self, currency: str = "") -> str:
        """Return the label and the unit, as they head a row or a column."""
        return ", ".join(filter(None, (self.label, self.unit_in(currency))))


def _above_total_kwh(tables: Tables, kw: pd.Series) -> float:
    return (kw - tables.total_kw).where(kw > tables.total_kw + 1e-9, 0).sum() * tables.step_h


def _flexible_energy_kwh(tables: Tables) -> float:
    return tables.steps["flexible_kw"].sum() * tables.step_h


def cost_of_exports(run: Run) -> float:
    """Return what devices cost beyond their energy at wholesale, where exports are paid less.

    It is below 0 for devices that use or store a surplus which would have been exported.
    """
    scenario = run.description["scenario"]
    export_per_mwh = scenario["prices"]["export"]
    if export_per_mwh is None or "fleet" in scenario["federation"]["external"]:
        return 0.0
    more_exported_kw = [
        (-home_kw - device_kw).clip(0).sum() - (-home_kw).clip(0).sum()
        for home_kw, device_kw in StoredPowers(run)
    ]
    underpaid_per_mwh = (run.steps["price_per_mwh"] - export_per_mwh).clip(lower=0)
    return float(underpaid_per_mwh @ more_exported_kw) * run.step_h / 1000


def _cost_per_mwh(tables: Tables) -> float:
    energy_kwh = _flexible_energy_kwh(tables)
    return 1000 * tables.flexible_cost / energy_kwh if energy_kwh > 0 else np.nan


def _bill_changes(tables: Tables) -> pd.Series:
    """Return how far adders move each home's bill, as a share of its bill without them."""
    homes = tables.homes
    plain = homes["bill_plain"].abs()
    return (homes["bill_with_adder"] - homes["bill_plain"]) / plain.where(plain > 0)


def _payout(tables: Tables) -> float:
    return (tables.homes["bill_plain"] - tables.homes["bill_with_adder"]).sum()


def _reward_per_home_year(tables: Tables) -> float:
    years = len(tables.steps) * tables.step_h / (365 * 24)
    return _ratio(tables.homes["reward"].sum(), tables.homes["enrolled"].sum() * years)


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else np.nan


def _shortfall(name: str, label: str, unit: str, words: str, concerns: Concern) -> Metric:
    return Metric(
        name,
        label,
        unit,
        lambda t: t.homes[name].sum(skipna=False),
        group="Devices",
        shown_in=("sweep if it occurs", "capacity"),
        shortfall=words,
        concerns=concerns,
    )


def _network_violation(name: str, label: str, unit: str, kind: str, decimals: int = 1) -> Metric:
    return Metric(
        name,
        label,
        unit,
        lambda t: t.elements.groupby("kind")["excess_times_h"].sum(min_count=1).get(kind, 0.0),
        decimals=decimals,
        group="Violations",
        shown_in=("sweep if it occurs",),
        bound="≥",
        limit_kind=kind,
    )


# In the order of the files' columns, and of the rows within a group.
# fmt: off
METRICS = [
    Metric("overload_kwh", "Load above the total limit", "kWh",
           lambda t: _above_total_kwh(t, t.metered_kw.abs()),
           group="Violations", shown_in=("sweep if it occurs",), limit_kind="total"),
    Metric("reverse_overload_kwh", "Export above the total limit", "kWh",
           lambda t: _above_total_kwh(t, -t.metered_kw)),
    Metric("peak_kw", "Peak of all meters", "kW",
           lambda t: t.metered_kw.max(),
           group="Network", shown_in=("sweep",)),
    Metric("cost_per_mwh", "Cost at wholesale", "{currency}/MWh",
           _cost_per_mwh,
           decimals=2, group="Devices", shown_in=("sweep", "capacity")),
    Metric("flexible_cost", "Cost at wholesale", "{currency}",
           lambda t: t.flexible_cost,
           decimals=2, group="Devices"),
    Metric("flexible_energy_kwh", "Net energy drawn", "kWh",
           _flexible_energy_kwh,
           group="Devices"),
    _shortfall("unmet_energy_kwh", "Energy unmet", "kWh", "kWh of unmet energy", "sessions"),
    Metric("energy_due_kwh", "Energy still due at the end", "kWh",
           lambda t: t.homes["energy_due_kwh"].sum(skipna=False),
           group="Devices", concerns="waiting"),
    _shortfall("discomfort_kh", "Discomfort", "K·h", "K·h of discomfort", "comfort"),
    Metric("interruptions", "Interrupted cycles", "",
           lambda t: t.homes["interruptions"].sum(skipna=False),
           decimals=0, shortfall="interrupted cycles"),
    _network_violation("transformer_overload_kvah", "Transformer overload", "kVAh", "transformer"),
    _network_violation("line_overload_ah", "Line overload", "Ah", "line"),
    _network_violation("voltage_violation_puh", "Voltage violation", "pu·h", "voltage", decimals=3),
    Metric("min_voltage_pu", "Lowest voltage", "pu",
           lambda t: t.steps["min_voltage_pu"].min(),
           decimals=4, group="Network", bound="≤"),
    Metric("max_voltage_pu", "Highest voltage", "pu",
           lambda t: t.steps["max_voltage_pu"].max(),
           decimals=4, group="Network", bound="≥"),
    Metric("max_loading", "Highest loading", "% of rating",
           lambda t: t.steps["max_loading"].max(),
           group="Network", bound="≥"),
    Metric("max_voltage_error_pu", "Linear model's largest error", "pu",
           lambda t: t.steps["max_voltage_error_pu"].max(),
           decimals=4, group="Network", bound="≥"),
    Metric("loss_kwh", "Losses", "kWh",
           lambda t: t.steps["loss_kw"].sum(min_count=1) * t.step_h,
           bound="≥"),
    Metric("unconverged_steps", "Steps that power flow did not solve", "",
           lambda t: (~t.steps["converged"]).sum(),
           decimals=0),
    Metric("transformer_ageing_h", "Worst transformer's life used", "h",
           lambda t: ageing_metrics(t.elements)["transformer_ageing_h"],
           group="Network", bound="≥"),
    Metric("max_hot_spot_c", "Hottest transformer winding", "°C",
           lambda t: ageing_metrics(t.elements)["max_hot_spot_c"],
           decimals=0, group="Network", bound="≥"),
    Metric("failed_transformers", "Transformers that fail from heat", "",
           lambda t: t.elements["fails"].sum(),
           decimals=0, group="Network", shown_in=("sweep if it occurs",), bound="≥",
           concerns="failures"),
    Metric("bill_plain", "All bills at the plain price", "{currency}",
           lambda t: t.homes["bill_plain"].sum(),
           decimals=2),
    Metric("bill_with_adder", "All bills with adders", "{currency}",
           lambda t: t.homes["bill_with_adder"].sum(),
           decimals=2),
    Metric("max_bill_increase", "Worst bill change from adders", "%",
           lambda t: _bill_changes(t).max(),
           signed=True, group="Devices", shown_in=("capacity",), concerns="adders"),
    Metric("max_bill_decrease", "Best bill change from adders", "%",
           lambda t: _bill_changes(t).min(),
           signed=True, group="Devices", concerns="adders"),
    Metric("dso_payout", "DSO's payout through adders", "{currency}",
           _payout,
           decimals=2, group="Devices", shown_in=("sweep if it occurs",), concerns="adders"),
    Metric("dso_payout_share", "The same, of all bills", "%",
           lambda t: _ratio(_payout(t), t.homes["bill_plain"].abs().sum()),
           group="Devices", concerns="adders"),
    Metric("enrolled_homes", "Homes enrolled", "",
           lambda t: t.homes["enrolled"].sum(),
           decimals=0),
    Metric("reward", "Rewards", "{currency}",
           lambda t: t.homes["reward"].sum(),
           decimals=2, group="Devices", concerns="programme"),
    Metric("reward_per_home_year", "Reward for an enrolled home", "{currency} a year",
           _reward_per_home_year,
           decimals=2, group="Devices", shown_in=("sweep if it occurs", "capacity"),
           concerns="programme"),
    Metric("lowest_price_per_mwh", "Lowest price", "{currency}/MWh",
           lambda t: t.price_range_per_mwh[0],
           decimals=2, group="Devices"),
    Metric("highest_price_per_mwh", "Highest price", "{currency}/MWh",
           lambda t: t.price_range_per_mwh[1],
           decimals=2, group="Devices"),
    Metric("starts_per_session", "Starts a session", "",
           lambda t: _ratio(*(t.homes[name].sum(skipna=False) for name in ("starts", "sessions"))),
           decimals=2, group="Devices", concerns="sessions"),
    Metric("bill_change_spread", "Range of bill changes", "%",
           lambda t: _bill_changes(t).max() - _bill_changes(t).min()),
    Metric("max_mean_adder_per_mwh", "Largest mean adder", "{currency}/MWh",
           lambda t: t.homes["mean_adder_per_mwh"].abs().max(),
           decimals=2),
    Metric("curtailed_kwh", "Energy curtailed", "kWh",
           lambda t: t.homes["curtailed_kwh"].sum(),
           group="Devices", shown_in=("sweep if it occurs", "capacity"), concerns="caps"),
    Metric("curtailed_h", "Time curtailed, over all homes", "h",
           lambda t: t.homes["curtailed_h"].sum(),
           group="Devices", concerns="caps"),
    Metric("pv_curtailed_kwh", "Solar energy curtailed", "kWh",
           lambda t: t.homes["pv_curtailed_kwh"].sum() + t.model_pv_kwh,
           group="Network", shown_in=("sweep if it occurs",), bound="≥", concerns="solar"),
    Metric("solver_failures", "Steps with a safe signal", "",
           lambda t: t.solver_failures,
           decimals=0),
]
# fmt: on

# One for each kind of limit, by name.
VIOLATIONS = {metric.name: metric for metric in METRICS if metric.limit_kind}


def metric_named(name: str) -> Metric:
    """Return the metric that has this name in the files."""
    return {metric.name: metric for metric in METRICS}[name]


def shown_in(place: Place) -> list[Metric]:
    """Return the metrics that are shown in a given place."""
    return [metric for metric in METRICS if place in metric.shown_in]


def compute_metrics(run: Run, solver_failures: int, model_pv_kwh: float = 0.0) -> dict[str, float]:
    """Return every metric of a finished run by name, with NaN for those that cannot be known."""
    tables = Tables(run, solver_failures, model_pv_kwh)
    return {metric.name: metric.compute(tables) for metric in METRICS}
