"""Every metric, from the stored tables. One that cannot be known is NaN."""

import numpy as np
import pandas as pd

from device_fleet.fleet import TOTALS
from gridnudge.results.ageing import ageing_metrics
from gridnudge.results.run_folder import Run

VIOLATION_METRIC_OF_KIND = {
    "transformer": "transformer_overload_kvah",
    "line": "line_overload_ah",
    "voltage": "voltage_violation_puh",
}


def compute_metrics(run: Run) -> dict[str, float]:
    steps, homes, elements = run.steps, run.homes, run.elements
    total_kw = run.description["scenario"]["limits"]["total_kw"]
    return {
        **meter_metrics(steps, run.step_h, np.inf if total_kw is None else total_kw),
        **{name: homes[name].sum(skipna=False) for name in TOTALS},
        **network_metrics(steps, elements, run.step_h),
        **ageing_metrics(elements),
        **billing_metrics(homes),
    }


def meter_metrics(steps: pd.DataFrame, step_h: float, total_kw: float) -> dict[str, float]:
    metered_kw = steps["base_kw"] + steps["flexible_kw"]
    energy_kwh = steps["flexible_kw"].sum() * step_h
    cost = (steps["flexible_kw"] * steps["price_per_mwh"]).sum() * step_h / 1000
    return {
        "overload_kwh": (metered_kw.abs() - total_kw).clip(lower=0).sum() * step_h,
        "reverse_overload_kwh": (-metered_kw - total_kw).clip(lower=0).sum() * step_h,
        "peak_kw": metered_kw.max(),
        "cost_per_mwh": 1000 * cost / energy_kwh if energy_kwh > 0 else np.nan,
        "flexible_cost": cost,
        "flexible_energy_kwh": energy_kwh,
    }


def network_metrics(steps: pd.DataFrame, elements: pd.DataFrame, step_h: float) -> dict[str, float]:
    excess = elements.groupby("kind")["excess_times_h"].sum(min_count=1)
    return {
        **{name: excess.get(kind, 0.0) for kind, name in VIOLATION_METRIC_OF_KIND.items()},
        "min_voltage_pu": steps["min_voltage_pu"].min(),
        "max_voltage_pu": steps["max_voltage_pu"].max(),
        "max_loading": steps["max_loading"].max(),
        "max_voltage_error_pu": steps["max_voltage_error_pu"].max(),
        "loss_kwh": steps["loss_kw"].sum(min_count=1) * step_h,
        "unconverged_steps": (~steps["converged"]).sum(),
    }


def billing_metrics(homes: pd.DataFrame) -> dict[str, float]:
    """How far paying the adder moves bills, as a share of each home's bill without it."""
    plain = homes["bill_plain"].abs()
    change = (homes["bill_with_adder"] - homes["bill_plain"]) / plain.where(plain > 0)
    return {
        "bill_plain": homes["bill_plain"].sum(),
        "bill_with_adder": homes["bill_with_adder"].sum(),
        "max_bill_increase": change.max(),
        "bill_change_spread": change.max() - change.min(),
        "max_mean_adder_per_mwh": homes["mean_adder_per_mwh"].abs().max(),
    }
