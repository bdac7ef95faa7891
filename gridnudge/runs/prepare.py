"""Write each federate a folder that holds only what it may know."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

from device_fleet.fleet import can_be_commanded, sessions_of, without_smart_control
from device_fleet.taper import real_power_kw
from device_fleet.tariff import select_rows
from dso_controller.devices.catalogue import nameplates_of
from federates.folder import Folder, Table
from federates.kinds import fleet_classes
from federates.settings import Metering
from federates.shards import first_homes, shard_names
from federates.strategies import strategy_named
from feeders.model.network import Homes
from feeders.model.schedule import FeederSchedule
from feeders.model.storage import read_record, write_record
from gridnudge.conditions import metering_of, recorder_of
from gridnudge.inputs.aligned import Inputs
from gridnudge.inputs.devices import as_arrays
from gridnudge.inputs.past_readings import past_readings
from gridnudge.inputs.schedules import Schedules
from gridnudge.inputs.subscriptions import subscriptions
from gridnudge.inputs.warm_start import sessions_as_found
from gridnudge.runs.description import describe_run
from gridnudge.runs.settings import fleet_settings, operator_settings, shared_settings
from gridnudge.runs.study import Study


def prepare_run(study: Study, strategy: str, out: Path) -> None:
    """Write run.json, and under inputs/ a folder for each federate of this strategy."""
    chosen = strategy_named(strategy)
    if not chosen.has_devices:
        study = replace(study, inputs=_without_devices(study.inputs))
    devices = as_arrays(study.inputs.devices)
    if not chosen.smart:
        devices = without_smart_control(devices, fleet_classes())
    if chosen.commands:
        devices |= {"enrolled": study.inputs.enrolled[devices["home"]]}
    if chosen.knows_future:
        devices |= {"modulates": can_be_commanded(devices)}
    sessions = sessions_as_found(study.inputs, devices, chosen.retail or study.inputs.on_tariff)
    folder = out / "inputs"
    Folder(out).write_json("run", describe_run(study, strategy))
    own_fleet = "fleet" not in study.scenario.federation.external
    schedules = Schedules(study.inputs, _kvar_per_kw(study), own_fleet)
    _write_feeder(Folder(folder / "feeder"), study, devices, schedules.truth())
    _write_fleets(folder, study, strategy, devices, sessions, schedules.truth())
    _write_operator(
        Folder(folder / "dso"),
        study,
        strategy,
        devices,
        schedules,
        bool(chosen.prices or chosen.caps),
    )
    # Playing the past takes time, and a tariff alone makes no use of its readings.
    if chosen.has_adders or chosen.caps or (chosen.prices and study.scenario.dso.backstop):
        readings = past_readings(study.inputs, devices, metering_of(study.scenario))
        Folder(folder / "dso").write_table("past_readings", readings)
    recorder = recorder_of(study.scenario)
    meters = Folder(folder / recorder if recorder == "meters" else folder / recorder / "meters")
    _write_operator(meters, study, strategy, devices, schedules, plans=False)
    if (programme := study.scenario.programme) and chosen.has_adders:
        meters.write_table("subscriptions", subscriptions(study.inputs, programme, devices))
    _describe_homes(folder, study, devices)
    if chosen.commands:
        # An aggregator is told its members' needs, and with them the power that their cars take.
        told_kw = np.where(can_be_commanded(devices), real_power_kw(devices), devices["power_kw"])
        aggregator, told = Folder(folder / "aggregator"), devices | {"power_kw": told_kw}
        _write_operator(aggregator, study, strategy, told, schedules, plans=True)
        if chosen.knows_future:
            aggregator.write_table("devices", devices)
            aggregator.write_table("sessions", sessions)


def expected_schedule(study: Study) -> FeederSchedule:
    """Return the DSO's forecast of all that is not a home, in a form that OpenDSS can solve."""
    return Schedules(study.inputs, _kvar_per_kw(study), True).forecast(False, for_opendss=True)


def _describe_homes(inputs_folder: Path, study: Study, devices: Table) -> None:
    """For another party's federate: what the numbers in its topics stand for, as plain JSON."""
    homes = {"node": study.inputs.price_zone_of_home.tolist(), "load": list(study.layout.home_load)}
    homes |= {"account": list(study.inputs.accounts), "enrolled": study.inputs.enrolled.tolist()}
    nameplates = {name: devices[name].tolist() for name in ("kind", "home", "node")}
    nameplates["power_kw"] = np.nan_to_num(devices["power_kw"]).tolist()
    for role in {"fleet", "feeder"}.intersection(study.scenario.federation.external):
        Folder(inputs_folder / role).write_json("layout", {"homes": homes, "devices": nameplates})


def _write_feeder(folder: Folder, study: Study, devices: Table, schedule: FeederSchedule) -> None:
    folder.write_settings(shared_settings("feeder", study))
    folder.write_table("devices", {"home": devices["home"]})
    folder.write_table("homes", {"node": study.inputs.price_zone_of_home})
    solar, keys = study.inputs.solar, study.scenario.solar
    if study.scenario.roofs_answer_voltage and solar and keys and keys.volt_watt_pu:
        future = slice(study.inputs.demand.past_steps, None)
        curve = np.array([keys.kw, *keys.volt_watt_pu, keys.volt_watt_floor])
        folder.write_table("roofs", {"homes": solar.homes, "kw": solar.kw[future], "curve": curve})
        folder.write_table("demand", _demand(study.inputs, future, slice(None)))
    shutil.copytree(study.network, folder.network)
    write_record(folder.network, schedule)


def _write_fleets(
    inputs_folder: Path,
    study: Study,
    strategy: str,
    devices: Table,
    sessions: Table,
    schedule: FeederSchedule,
) -> None:
    inputs, scenario = study.inputs, study.scenario
    shards = scenario.federation.fleet_shards
    homes = {"node": inputs.price_zone_of_home, "kvar_per_kw": _kvar_per_kw(study)}
    edges = first_homes(study.layout.homes, shards)
    for name, first, stop in zip(shard_names(shards), edges, edges[1:], strict=False):
        folder = Folder(inputs_folder / name)
        own = np.flatnonzero((first <= devices["home"]) & (devices["home"] < stop))
        folder.write_settings(fleet_settings(name, study, strategy, int(first)))
        folder.write_table("devices", select_rows(devices, own))
        folder.write_table("homes", {key: column[first:stop] for key, column in homes.items()})
        folder.write_table("sessions", sessions_of(sessions, own))
        folder.write_table("weather", vars(inputs.weather))
        future = slice(inputs.demand.past_steps, None)
        folder.write_table("demand", _demand(inputs, future, slice(first, stop)))
        if len(schedule.kvar_home):
            folder.write_table("reactive", vars(schedule.kvar_alone(first, stop)))


def _write_operator(
    folder: Folder, study: Study, strategy: str, devices: Table, schedules: Schedules, plans: bool
) -> None:
    """For the DSO, aggregator or meters: nameplates, past readings, prices, weather, network."""
    inputs, scenario = study.inputs, study.scenario
    folder.write_settings(operator_settings(folder.path.name, study, strategy if plans else None))
    folder.write_table("nameplates", nameplates_of(devices).as_table())
    folder.write_table("homes", {"node": inputs.price_zone_of_home})
    folder.write_table("accounts", {"account": inputs.accounts, "enrolled": inputs.enrolled})
    chosen = strategy_named(strategy)
    if chosen.retail or inputs.on_tariff:
        folder.write_table("tariff", {"per_mwh": inputs.tariff_per_mwh})
    metering = Metering() if chosen.commands else metering_of(scenario)
    # Only a plug flag shows when a car came and went.
    seen = (plans and metering.reads_devices) & (can_be_commanded(devices) | (not chosen.commands))
    past = inputs.history[seen[inputs.history["device"].to_numpy(np.int64)]]
    history = {name: past[name].to_numpy(np.int64) for name in ("device", "arrival", "departure")}
    if chosen.commands and "ready" in past:  # an aggregator knows when each car had to be ready
        history["departure"] = past["ready"].to_numpy(np.int64)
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
    given_away = chosen.knows_future or (
        scenario.dso.demand_forecast == "perfect" and not chosen.firm
    )
    if perfect := plans and given_away:
        folder.write_table("future_demand", _demand(inputs, slice(now, None), all_homes))
    else:
        if plans and metering.reads_devices:  # a house meter does not show the household alone
            demand = _demand(inputs, slice(now), all_homes)
            demand["profiles_kw"] = _as_metered(demand["profiles_kw"], metering.interval_steps)
            folder.write_table("past_demand", demand)
        if plans and (solar := inputs.solar) and "fleet" not in scenario.federation.external:
            folder.write_table("roofs", {"homes": solar.homes, "kw": solar.forecast_kw})
    shutil.copytree(study.network, folder.network)
    write_record(folder.network, schedules.forecast(perfect))


def _kvar_per_kw(study: Study) -> np.ndarray:
    homes = read_record(study.network, Homes)
    return np.bincount(homes.home, homes.kva_per_home_kw.imag, study.layout.homes)


def _demand(inputs: Inputs, steps: slice, homes: slice) -> Table:
    demand = inputs.demand
    used, profile = np.unique(demand.profile[homes], return_inverse=True)
    profiles_kw = np.ascontiguousarray(demand.profiles_kw[steps][:, used])
    table: Table = {"profiles_kw": profiles_kw, "profile": profile, "scale": demand.scale[homes]}
    if inputs.solar is None:
        return table
    has_roof = np.isin(np.arange(len(demand.profile)), inputs.solar.homes)[homes]
    return _net_of_solar(table, has_roof, inputs.solar.kw[steps])


def _net_of_solar(demand: Table, has_roof: np.ndarray, roof_kw: np.ndarray) -> Table:
    """Each home with a roof gets a profile of its own, which holds the net alone."""
    profiles_kw, profile, scale = demand["profiles_kw"], demand["profile"], demand["scale"]
    net_kw = profiles_kw[:, profile[has_roof]] * scale[has_roof].astype(np.float32)
    net_kw -= roof_kw[:, None]
    kept, own = np.unique(profile[~has_roof], return_inverse=True)
    column = len(kept) + np.cumsum(has_roof) - 1
    column[~has_roof] = own
    return {
        "profiles_kw": np.hstack([profiles_kw[:, kept], net_kw]),
        "profile": column,
        "scale": np.where(has_roof, 1.0, scale),
    }


def _as_metered(kw: np.ndarray, interval_steps: int) -> np.ndarray:
    """Whole days of steps, each at the mean of its interval."""
    means = kw.reshape(-1, interval_steps, kw.shape[1]).mean(axis=1)
    return np.asarray(means.repeat(interval_steps, axis=0))


def _without_devices(inputs: Inputs) -> Inputs:
    names = ("devices", "sessions", "history", "under_way")
    tables = {name: getattr(inputs, name).iloc[:0] for name in names}
    return replace(inputs, **tables)
