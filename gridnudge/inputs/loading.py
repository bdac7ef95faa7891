"""Reads or generates all of a scenario's data, and reports every problem in it at once."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from feeders.model.shapes import Shapes
from feeders.model.storage import read_optional
from feeders.prepare import FeederLayout
from gridnudge.errors import InputError
from gridnudge.inputs.accounts import accounts_of_loads, with_meter_names
from gridnudge.inputs.aligned import Demand, Inputs, PastDemand, Solar, Weather
from gridnudge.inputs.demand_steps import Households, load_demand
from gridnudge.inputs.devices import device_table, price_zones_of_homes
from gridnudge.inputs.enrolment import with_enrolment
from gridnudge.inputs.meter_charges import Found, find_in_meters
from gridnudge.inputs.past_households import reaching_back
from gridnudge.inputs.placing import place_fleet, placement_table
from gridnudge.inputs.price_steps import load_prices
from gridnudge.inputs.session_steps import load_sessions
from gridnudge.inputs.solar_steps import before_roofs, homes_with_roofs, load_solar
from gridnudge.inputs.tariff_steps import load_tariff
from gridnudge.inputs.timeline import make_clock
from gridnudge.inputs.weather_steps import load_weather
from gridnudge.phrases import counted
from gridnudge.readers.findings import Findings, refusal
from gridnudge.scenario import Scenario
from gridnudge.scenario.fleet import SessionGroup
from gridnudge.scenario.size_limits import MAX_DEVICE_DAYS, MAX_DEVICES, MAX_HOMES

# However short `dso.history` is, a car that came home this long before the start is played.
LEAST_PAST_S = 3 * 86_400


def inputs_on(
    layout: FeederLayout, network: Path | None, scenario: Scenario, metered_until: int | None = None
) -> Inputs:
    """Return the inputs of a run on the feeder that is prepared in `network`.

    Raises `InputError`. Without a `network` the inputs serve only to check the files, since homes
    cannot be chosen by risk.
    """
    shapes = read_optional(layout.shapes_folder, Shapes) if layout.shapes_folder else None
    homes = layout.homes, layout.home_nominal_kw, layout.home_load
    inputs = load_inputs(
        scenario, *homes, layout.load_homes, shapes, metered_until, layout.home_transformer
    )
    if not layout.home_load:  # the feeder did not compile, so its accounts are unknown
        return inputs
    return with_enrolment(inputs, scenario, network)


def load_inputs(
    scenario: Scenario,
    homes: int,
    home_nominal_kw: ArrayLike | None = None,
    home_load: Sequence[str] = (),
    all_loads: Collection[str] = (),
    shapes: Shapes | None = None,
    metered_until: int | None = None,
    home_transformer: Sequence[str] = (),
) -> Inputs:
    """Return the inputs of a run on a feeder with this many homes. Raises `InputError`.

    On a feeder model, `home_load` names the load at which each home stands, and `home_nominal_kw`
    is its share of that load, to which synthetic demand is scaled.
    """
    _check_size(scenario, homes)
    clock, findings = replace(make_clock(scenario.time), metered_until=metered_until), Findings()
    past_s = max(scenario.dso.history_s, LEAST_PAST_S)
    clock = replace(clock, past_steps=-(-past_s // clock.step_s))
    price_zone_of_home = price_zones_of_homes(scenario.feeder, homes, home_transformer)
    currency, solar, found, past_steps, has_demand = None, None, None, 0, False
    with findings.collecting():
        prices, past_prices = load_prices(scenario, clock, findings)
        currency = prices.currency
    with findings.collecting():
        tariff_per_mwh = load_tariff(scenario.tariff, clock, findings, currency)
    nominal_kw = None if home_nominal_kw is None else np.asarray(home_nominal_kw, float)
    table = None
    with findings.collecting():
        table = placement_table(scenario, findings)
    accounts = tuple(accounts_of_loads(homes, home_load, table))
    with findings.collecting():
        households = Households(homes, nominal_kw, home_load, all_loads, shapes, accounts)
        demand = load_demand(scenario, clock, findings, households)
        if demand.meter_names:
            accounts = with_meter_names(accounts, demand.meter_names, table)
        demand = replace(demand, scale=demand.scale * scenario.demand.scale)
        as_metered = demand
        past_steps, has_demand = demand.past_steps if scenario.solar else 0, True
        if shapes is not None:
            shapes = replace(shapes, kvar_scale=shapes.kvar_scale * scenario.demand.scale)
    with findings.collecting():
        weather = load_weather(scenario, clock, findings, past_steps)
        if scenario.solar:
            roofs = np.zeros(0, np.int64)
            if has_demand:
                roofs = homes_with_roofs(scenario.solar, scenario.seed, clock, findings, demand)
            solar = load_solar(scenario, clock, findings, roofs, weather)
            if has_demand and scenario.solar.placement == "meters":
                demand = before_roofs(demand, solar, scenario.demand.scale)
            weather = Weather(*(series[past_steps:] for series in vars(weather).values()))
    with findings.collecting():
        placed = place_fleet(scenario, homes, home_load, table)
        devices, counts = device_table(scenario, placed, price_zone_of_home), list(map(len, placed))
        if not findings.problems:
            found = find_in_meters(scenario, clock, findings, demand, devices, counts)
            demand = replace(found.demand if found else demand, meters=None, recorded_kw=None)
        sessions, history, under_way = load_sessions(
            scenario, clock, findings, devices, counts, accounts, found
        )
    if findings.problems:
        raise InputError(findings.problems)
    if tariff_per_mwh is not None:
        before, tariff_per_mwh = np.split(tariff_per_mwh, [clock.past_steps])
        past_prices = replace(past_prices, tariff_per_mwh=before)
    steered = (devices["kind"] == "battery") & (devices["mode"] == "economy")
    if scenario.prices.export is not None and steered.any() and scenario.dso.solver != "risk":
        findings.warn(
            f'prices.export: dso.solver = "{scenario.dso.solver}" expects batteries to sell at the '
            'import price, so `perturbed` may add overload. Use "risk", which does not.'
        )
    past_demand = _past_demand(scenario, as_metered, solar, found)
    past_demand = reaching_back(past_demand, history, clock, findings)
    if len(sessions):
        findings.note(
            f"fleet: {counted(len(sessions), 'session')} in the run, needing "
            f"{sessions['energy_kwh'].sum():,.1f} kWh; {len(under_way):,} under way at the start; "
            f"{len(history):,} in the history"
        )
    return Inputs(
        clock=clock,
        prices=prices,
        demand=demand,
        weather=weather,
        devices=devices,
        sessions=sessions,
        history=history,
        under_way=under_way,
        past_prices=past_prices,
        past_demand=past_demand,
        price_zone_of_home=price_zone_of_home,
        accounts=accounts,
        enrolled=np.isin(np.arange(homes), devices["home"]),
        on_tariff=scenario.on_tariff,
        synthetic=_synthetic_parts(scenario, counts, demand, shapes, found),
        shapes=shapes,
        solar=solar,
        found_in_meters=found.said if found else (),
        tariff_per_mwh=tariff_per_mwh,
        repairs=dict(findings.repairs),
        notes=tuple(dict.fromkeys(findings.notes)),
        input_hashes=findings.hashes,
        warnings=findings.first_warnings(),
    )


def _past_demand(
    scenario: Scenario, demand: Demand, solar: Solar | None, found: Found | None
) -> PastDemand:
    """`demand` is as it was read, with any roofs and charges that its meters hold."""
    assert demand.recorded_kw is not None
    roof_kw = None
    if solar and scenario.solar and scenario.solar.placement != "meters":
        # Weather is read for one week of the past, which stands in for the weeks before it.
        week_kw = solar.kw[: demand.past_steps] if demand.past_steps else np.full(1, np.nan)
        roof_kw = week_kw[np.arange(-len(demand.recorded_kw), 0) % len(week_kw)]
    in_meters = np.flatnonzero(found.devices) if found else np.zeros(0, np.int64)
    return PastDemand(demand.recorded_kw, demand.profile, demand.scale, roof_kw, in_meters)


def _synthetic_parts(
    scenario: Scenario,
    counts: Sequence[int],
    demand: Demand,
    shapes: Shapes | None,
    found: Found | None,
) -> tuple[str, ...]:
    has_pv = shapes is not None and shapes.irradiance_curve in shapes.term_curve
    groups = [group for group, count in zip(scenario.fleet, counts, strict=True) if count]
    no_files = [isinstance(group, SessionGroup) and not group.sessions for group in scenario.fleet]
    made_up = np.repeat(np.array(no_files, bool), counts)
    generated = {
        "prices": not scenario.prices.actual,
        "demand": "synthetic" in demand.source,
        "weather": not scenario.weather.file
        and (has_pv or bool(scenario.solar) or any(group.follows_weather for group in groups)),
        "sessions": (made_up & ~found.devices if found else made_up).any(),
    }
    return tuple(part for part, is_generated in generated.items() if is_generated)


def _check_size(scenario: Scenario, homes: int) -> None:
    devices = sum(group.devices_among(homes) for group in scenario.fleet)
    days = (scenario.time.duration_s + scenario.time.drain_s + scenario.dso.history_s) // 86_400
    sizes = (
        ("feeder", homes, MAX_HOMES, "homes", "raise feeder.kw_per_home, or set feeder.homes"),
        ("fleet", devices, MAX_DEVICES, "devices", "lower count"),
        ("fleet", devices * days, MAX_DEVICE_DAYS, "device-days", "shorten the run or dso.history"),
    )
    for key, size, limit, what, fix in sizes:
        if size > limit:
            raise refusal(key, f"there are {size:,} {what} and the limit is {limit:,}", fix)
