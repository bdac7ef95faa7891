"""The totals of a year, from the runs of its windows.

A run covers `time.duration` and then `time.drain`. Heat pumps, tanks, batteries and households go
on through the drain, but no session begins in it. Each total is therefore divided by the days
that it really covers, before it is multiplied by the days of a year that its window stands for.
"""

from collections import Counter

import numpy as np

from federates.strategies import strategy_named
from gridnudge.results.run_folder import Run
from gridnudge.runs.study import Study
from gridnudge.scenario.fleet import SessionGroup
from gridnudge.studies.jobs import Message

_DAY_S = 86_400
_SUMMED = ("overload_kwh", "voltage_violation_puh", "unconverged_steps", "solver_failures")


def figures_of_year(studies: list[Study], runs: list[Run], days_a_year: list[float]) -> Message:
    """Return a year's figures. Violations are those of the days simulated, and are not scaled."""
    totals: Counter[str] = Counter()
    out_of_band: set[str] = set()
    for study, run, days in zip(studies, runs, days_a_year, strict=True):
        totals.update({name: days * value for name, value in _per_day(study, run).items()})
        totals.update({name: run.metrics[name] or 0.0 for name in _SUMMED})
        out_of_band.update(run.elements.query("kind == 'voltage' and violation_h > 0")["element"])
    bills, steers = totals.pop("bills"), strategy_named(runs[0].description["strategy"]).enrols
    lowest, highest = ([r.metrics[f"{end}_voltage_pu"] for r in runs] for end in ("min", "max"))
    return {
        "devices": runs[0].description["devices"],
        "enrolled_homes": int(runs[0].metrics["enrolled_homes"] or 0) if steers else 0,
        **totals,
        "payout_share": totals["dso_payout"] / bills if bills else 0.0,
        "charging_seen": min(map(_share_of_needs_seen, studies, runs)),
        "voltages_out_of_band": len(out_of_band),
        "min_voltage_pu": min(filter(None, lowest), default=None),
        "max_voltage_pu": max(filter(None, highest), default=None),
    }


def _per_day(study: Study, run: Run) -> dict[str, float]:
    """Return the money and energy of one day like those of the run."""
    time, drawn, steps = study.scenario.time, run.devices, run.steps
    metrics = {name: value or 0.0 for name, value in run.metrics.items()}
    run_days = time.steps * time.step_s / _DAY_S
    session_days = _share_of_needs_seen(study, run) * time.duration_s / _DAY_S or run_days
    has_sessions = _has_sessions(study)[drawn["device"]]
    step, kwh = steps["time"].searchsorted(drawn["time"]), drawn["kw"].to_numpy() * run.step_h
    cost = kwh * steps["price_per_mwh"].to_numpy()[step] / 1000
    # In a run of two and a half days, some times of day occur three times and the others twice.
    time_of_day = np.arange(time.steps) % (_DAY_S // time.step_s)
    times_seen = np.bincount(time_of_day)[time_of_day[step]] * min(run_days, 1)
    # Adders and caps act on all devices at once, so each kind counts by the energy that it moves.
    device_days = run_days
    if len(kwh):
        device_days = np.average(np.where(has_sessions, session_days, run_days), weights=abs(kwh))
    wholesale_cost = np.sum(cost / np.where(has_sessions, session_days, times_seen))
    export_cost = metrics["flexible_cost"] - cost.sum()
    solar_kwh = min(metrics["curtailed_kwh"], run.homes["pv_curtailed_kwh"].sum())
    held_back_kwh = metrics["curtailed_kwh"] - solar_kwh
    return {
        "energy_cost": float(wholesale_cost + export_cost / device_days),
        # A programme pays rewards, and does not bill the adders.
        "dso_payout": 0.0
        if study.scenario.programme
        else float(metrics["dso_payout"] / device_days),
        "reward": float(metrics["reward"] / device_days),
        "unmet_energy_kwh": metrics["unmet_energy_kwh"] / session_days,
        "discomfort_kh": metrics["discomfort_kh"] / run_days,
        "curtailed_kwh": float(held_back_kwh / device_days + solar_kwh / run_days),
        "bills": float(run.homes["bill_plain"].abs().sum() / run_days),
    }


def _share_of_needs_seen(study: Study, run: Run) -> float:
    """Return the energy that sessions settled in the run, over the needs of those that began in it.

    It is above 1 where the run finishes the night before it and also drains, and below 1 where it
    ends while cars are still waiting for a cheap hour.
    """
    inputs, drawn = study.inputs, run.devices
    if not (needed_kwh := inputs.sessions["energy_kwh"].sum()):
        return 1.0
    drawn = drawn[_has_sessions(study)[drawn["device"]]]
    efficiency = inputs.devices["efficiency"].to_numpy()[drawn["device"]]
    stored_kwh = (drawn["kw"] * efficiency ** np.sign(drawn["kw"])).sum() * run.step_h
    return float(max(stored_kwh + (run.metrics["unmet_energy_kwh"] or 0), 0) / needed_kwh)


def _has_sessions(study: Study) -> np.ndarray:
    kinds = [group.kind for group in study.scenario.fleet if isinstance(group, SessionGroup)]
    return study.inputs.devices["kind"].isin(kinds).to_numpy(bool)
