"""Reads or generates all of a scenario's data, and reports every problem in it at once."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gridnudge.errors import InputError
from gridnudge.inputs.aligned import Inputs
from gridnudge.inputs.demand_steps import metered_demand, synthetic_demand
from gridnudge.inputs.devices import device_table, price_zones_of_homes
from gridnudge.inputs.placing import place_fleet, placement_table
from gridnudge.inputs.price_steps import load_prices
from gridnudge.inputs.session_steps import load_sessions
from gridnudge.inputs.timeline import make_clock
from gridnudge.inputs.weather_steps import load_weather
from gridnudge.phrases import counted
from gridnudge.readers.findings import Findings, refusal
from gridnudge.scenario import Scenario
from gridnudge.scenario.fleet import SessionGroup
from gridnudge.scenario.size_limits import MAX_DEVICE_DAYS, MAX_DEVICES, MAX_HOMES


def load_inputs(
    scenario: Scenario,
    homes: int,
    home_nominal_kw: ArrayLike | None = None,
    home_load: Sequence[str] = (),
) -> Inputs:
    """The inputs of a run on a feeder with this many homes. Raises `InputError`.

    On a feeder model, `home_load` names the load at which each home stands, and `home_nominal_kw`
    is its share of that load, to which synthetic demand is scaled.
    """
    _check_size(scenario, homes)
    clock, findings = make_clock(scenario.time), Findings()
    price_zone_of_home = price_zones_of_homes(homes, scenario.feeder.homes_per_node)
    with findings.collecting():
        prices = load_prices(scenario, clock, findings)
    nominal_kw = None if home_nominal_kw is None else np.asarray(home_nominal_kw, float)
    with findings.collecting():
        if scenario.demand.files:
            model_kw = None if nominal_kw is None else nominal_kw.sum()
            demand = metered_demand(scenario.demand, clock, findings, homes, model_kw)
        else:
            demand = synthetic_demand(scenario, clock, findings, homes, nominal_kw, home_load)
    with findings.collecting():
        weather = load_weather(scenario, clock, findings)
    with findings.collecting():
        placed = place_fleet(scenario, homes, home_load, placement_table(scenario, findings))
        devices, counts = device_table(scenario, placed, price_zone_of_home), list(map(len, placed))
        sessions, history = load_sessions(scenario, clock, findings, devices, counts)
    if findings.problems:
        raise InputError(findings.problems)
    if len(sessions):
        findings.note(
            f"fleet: {counted(len(sessions), 'session')} in the run, needing "
            f"{sessions['energy_kwh'].sum():,.1f} kWh; {len(history):,} in the history"
        )
    return Inputs(
        clock=clock,
        prices=prices,
        demand=demand,
        weather=weather,
        devices=devices,
        sessions=sessions,
        history=history,
        price_zone_of_home=price_zone_of_home,
        synthetic=_synthetic_parts(scenario, counts),
        repairs=dict(findings.repairs),
        notes=tuple(dict.fromkeys(findings.notes)),
        input_hashes=findings.hashes,
        warnings=findings.first_warnings(),
    )


def _synthetic_parts(scenario: Scenario, counts: Sequence[int]) -> tuple[str, ...]:
    groups = [group for group, count in zip(scenario.fleet, counts, strict=True) if count]
    generated = {
        "prices": not scenario.prices.actual,
        "demand": not scenario.demand.files,
        "weather": not scenario.weather.file and any(group.follows_weather for group in groups),
        "sessions": any(isinstance(group, SessionGroup) and not group.sessions for group in groups),
    }
    return tuple(part for part, is_generated in generated.items() if is_generated)


def _check_size(scenario: Scenario, homes: int) -> None:
    devices = sum(homes if group.count is None else group.count for group in scenario.fleet)
    days = (scenario.time.duration_s + scenario.time.drain_s + scenario.dso.history_s) // 86_400
    sizes = (
        ("feeder", homes, MAX_HOMES, "homes", "raise feeder.kw_per_home, or set feeder.homes"),
        ("fleet", devices, MAX_DEVICES, "devices", "lower count"),
        ("fleet", devices * days, MAX_DEVICE_DAYS, "device-days", "shorten the run or dso.history"),
    )
    for key, size, limit, what, fix in sizes:
        if size > limit:
            raise refusal(key, f"there are {size:,} {what} and the limit is {limit:,}", fix)
