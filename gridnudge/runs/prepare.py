"""Write each federate a folder that holds only what it may know."""

import hashlib
import shutil
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from device_fleet.fleet import sessions_of, without_smart_control
from device_fleet.tariff import select_rows
from dso_controller.nameplates import Nameplates
from federates.folder import Folder, Table
from federates.steps.shards import first_homes, shard_names
from feeders.model.limits import read_limits
from feeders.model.network import Homes, Network
from feeders.model.storage import read_record
from gridnudge.inputs.aligned import Inputs
from gridnudge.inputs.devices import NUMBER_COLUMNS
from gridnudge.runs.description import describe_run
from gridnudge.runs.study import Study
from gridnudge.strategies import BASELINE, discloses_to, sets_prices


def prepare_run(study: Study, strategy: str, out: Path) -> None:
    if strategy == BASELINE:
        study = replace(study, inputs=_without_devices(study.inputs))
    devices = _device_table(study.inputs.devices)
    if strategy == "uncontrolled":
        devices = without_smart_control(devices)
    folder = out / "inputs"
    Folder(out).write_json("run", describe_run(study, strategy))
    _write_feeder(Folder(folder / "feeder"), study, devices)
    _write_fleets(folder, study, strategy, devices)
    _write_operator(Folder(folder / "dso"), study, strategy, devices, sets_prices(strategy))
    _describe_homes(folder, study, devices)
    if strategy == "direct":
        _write_operator(Folder(folder / "aggregator"), study, strategy, devices, plans=True)


def _describe_homes(inputs_folder: Path, study: Study, devices: Table) -> None:
    """For another party's federate: what the numbers in its topics stand for, as plain JSON."""
    homes = {"node": study.inputs.price_zone_of_home.tolist(), "load": list(study.layout.home_load)}
    nameplates = {name: devices[name].tolist() for name in ("kind", "home", "node")}
    nameplates["power_kw"] = np.nan_to_num(devices["power_kw"]).tolist()
    for role in {"fleet", "feeder"}.intersection(study.scenario.federation.external):
        Folder(inputs_folder / role).write_json("layout", {"homes": homes, "devices": nameplates})


def _write_feeder(folder: Folder, study: Study, devices: Table) -> None:
    folder.write_settings(_shared_settings(folder, study))
    folder.write_table("devices", {"home": devices["home"]})
    folder.write_table("homes", {"node": study.inputs.price_zone_of_home})
    shutil.copytree(study.network, folder.network)


def _write_fleets(inputs_folder: Path, study: Study, strategy: str, devices: Table) -> None:
    inputs, scenario = study.inputs, study.scenario
    shards = scenario.federation.fleet_shards
    sessions = {name: inputs.sessions[name].to_numpy() for name in inputs.sessions}
    homes = {"node": inputs.price_zone_of_home, "kvar_per_kw": _kvar_per_kw(study)}
    edges = first_homes(study.layout.homes, shards)
    for name, first, stop in zip(shard_names(shards), edges, edges[1:], strict=False):
        folder = Folder(inputs_folder / name)
        own = np.flatnonzero((first <= devices["home"]) & (devices["home"] < stop))
        settings = {
            "first_home": int(first),
            "discloses_to": discloses_to(scenario, strategy),
            "lost_signals": scenario.faults.lost_signals,
        }
        folder.write_settings(_shared_settings(folder, study) | settings)
        folder.write_table("devices", select_rows(devices, own))
        folder.write_table("homes", {key: column[first:stop] for key, column in homes.items()})
        folder.write_table("sessions", sessions_of(sessions, own))
        folder.write_table("weather", vars(inputs.weather))
        future = slice(inputs.demand.past_steps, None)
        folder.write_table("demand", _demand(inputs, future, slice(first, stop)))


def _write_operator(
    folder: Folder, study: Study, strategy: str, devices: Table, plans: bool
) -> None:
    """For the DSO or the aggregator: nameplates, past readings, prices, weather and the network."""
    inputs, scenario = study.inputs, study.scenario
    folder.write_settings(_shared_settings(folder, study) | _operator_settings(study, strategy))
    nameplates = {column.name: devices[column.name] for column in fields(Nameplates)}
    folder.write_table("nameplates", {k: np.nan_to_num(v) for k, v in nameplates.items()})
    folder.write_table("homes", {"node": inputs.price_zone_of_home})
    seen = plans & ((devices["mode"] == "economy") | (strategy != "direct"))
    past = inputs.history[seen[inputs.history["device"].to_numpy(np.int64)]]
    history = {name: past[name].to_numpy(np.int64) for name in ("device", "arrival", "departure")}
    drawn_kwh = past["energy_kwh"].to_numpy(float) / devices["efficiency"][history["device"]]
    folder.write_table("meter_history", history | {"drawn_kwh": drawn_kwh})
    prices = inputs.prices
    folder.write_table(
        "prices",
        {
            "actual": prices.actual_per_mwh,
            "forecast": prices.forecast_per_mwh,
            "known_until": prices.known_until,
        },
    )
    folder.write_table("weather", vars(inputs.weather))
    now, all_homes = inputs.demand.past_steps, slice(None)
    if plans and scenario.dso.demand_forecast == "perfect":
        folder.write_table("future_demand", _demand(inputs, slice(now, None), all_homes))
    else:
        folder.write_table("past_demand", _demand(inputs, slice(now if plans else 0), all_homes))
    shutil.copytree(study.network, folder.network)


def _shared_settings(folder: Folder, study: Study) -> dict[str, Any]:
    clock, scenario = study.inputs.clock, study.scenario
    return {
        "federate": folder.path.name,
        "start": clock.start.isoformat(),
        "step_s": clock.step_s,
        "steps": clock.steps,
        "horizon_steps": clock.horizon_steps,
        "homes": study.layout.homes,
        "nodes": int(study.inputs.price_zone_of_home.max()) + 1,
        "devices": len(study.inputs.devices),
        "currency": study.inputs.prices.currency,
        "fleet_shards": scenario.federation.fleet_shards,
        "external": list(dict.fromkeys(scenario.federation.external)),
        "timeout_s": scenario.federation.timeout_s,
        # Not the scenario's own seed, from which synthetic sessions could be drawn again.
        "seed": int.from_bytes(hashlib.sha256(str(scenario.seed).encode()).digest()[:4], "little"),
    }


def _operator_settings(study: Study, strategy: str) -> dict[str, Any]:
    scenario, step_s = study.scenario, study.inputs.clock.step_s
    dso, faults = scenario.dso, scenario.faults
    return {
        "strategy": strategy if sets_prices(strategy) else None,
        "total_kw": scenario.limits.total_kw,
        "enforce": list(scenario.limits.enforce),
        "limit_rows": len(read_limits(study.network).kind),
        "controls": len(read_record(study.network, Network).state),
        "linear_model": scenario.feeder.linear_model,
        "estimator": dso.estimator,
        "estimate_errors": dso.model_dump(include={"noise", "energy_bias", "deadline_bias"}),
        "solver": dso.solver,
        "milp_solver": dso.milp_solver,
        "milp_time_limit_s": dso.milp_time_limit_s,
        "max_adder_per_mwh": dso.max_adder_per_mwh,
        "faults": {
            **faults.model_dump(include={"lost_readings", "late_readings", "frozen_readings"}),
            "late_by_steps": -(-faults.late_by_s // step_s),
            "frozen_for_steps": -(-faults.frozen_for_s // step_s),
        },
    }


def _device_table(devices: pd.DataFrame) -> Table:
    return {
        "device": np.arange(len(devices)),
        **{name: np.array(devices[name].tolist(), str) for name in ("kind", "mode")},
        **{name: devices[name].to_numpy(np.int64) for name in ("home", "node")},
        **{name: devices[name].to_numpy(float) for name in NUMBER_COLUMNS},
    }


def _kvar_per_kw(study: Study) -> np.ndarray:
    homes = read_record(study.network, Homes)
    return np.bincount(homes.home, homes.kva_per_home_kw.imag, study.layout.homes)


def _demand(inputs: Inputs, steps: slice, homes: slice) -> Table:
    demand = inputs.demand
    used, profile = np.unique(demand.profile[homes], return_inverse=True)
    profiles_kw = np.ascontiguousarray(demand.profiles_kw[steps][:, used])
    return {"profiles_kw": profiles_kw, "profile": profile, "scale": demand.scale[homes]}


def _without_devices(inputs: Inputs) -> Inputs:
    tables = {name: getattr(inputs, name).iloc[:0] for name in ("devices", "sessions", "history")}
    return replace(inputs, **tables)
