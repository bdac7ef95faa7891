"""What a roof yields in the run's weather, through pvlib, and what the DSO expects it to."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnudge.inputs.aligned import Demand, Solar, StepClock, Weather
from gridnudge.inputs.placing import place_roofs
from gridnudge.inputs.timeline import first_publication, replay
from gridnudge.phrases import counted
from gridnudge.readers.findings import Findings, refusal
from gridnudge.scenario import Scenario
from gridnudge.scenario.size_limits import MAX_DEMAND_VALUES
from gridnudge.scenario.solar import SolarKeys
from gridnudge.synthetic.draws import Draws
from gridnudge.synthetic.weather import LATITUDE_DEG

# PVWatts' own defaults: soiling, wiring and the like; the inverter; the loss for each kelvin.
SYSTEM_LOSS, INVERTER_EFFICIENCY, POWER_PER_K = 0.14, 0.96, -0.0037
MOST_LIGHT_AT_NIGHT = 0.02  # of all irradiance; more shows a wrong site or clock
ERROR_LASTS_H = 12.0
LEAST_EXPORT_KW = 0.1


def homes_with_roofs(
    keys: SolarKeys, seed: int, clock: StepClock, findings: Findings, demand: Demand
) -> NDArray[np.int64]:
    """Return the homes that have solar roofs: those placed, or those whose meters export."""
    exports = np.zeros(len(demand.profile), bool)
    if demand.meters:  # by the first prices, so that nothing later changes those
        read_kw = demand.profiles_kw[: max(demand.past_steps + first_publication(clock), 0) or None]
        exports = (read_kw.min(axis=0) < -LEAST_EXPORT_KW)[demand.profile] & (
            demand.source == "meter"
        )
    if keys.placement == "meters":
        if not exports.any():
            fix = 'name meters that show the net in demand.files, or use "spread"'
            raise refusal("solar.placement", "no home's meter exports in the week before", fix)
        return np.flatnonzero(exports)
    roofs = place_roofs(keys, len(exports), seed)
    if twice := int(exports[roofs].sum()):
        findings.warn(
            f"solar: the meters of {counted(twice, 'home')} with a roof export already, and its "
            'yield is taken off on top. If they show those roofs, set solar.placement = "meters".'
        )
    return roofs


def before_roofs(demand: Demand, solar: Solar, growth: float) -> Demand:
    """Add the roofs' yield back to meters that show net demand. `growth` is `demand.scale`."""
    columns, first = np.unique(demand.profile[solar.homes], return_index=True)
    profiles_kw = demand.profiles_kw.copy()
    profiles_kw[:, columns] += np.outer(solar.kw, growth / demand.scale[solar.homes[first]])
    return replace(demand, profiles_kw=profiles_kw)


def load_solar(
    scenario: Scenario,
    clock: StepClock,
    findings: Findings,
    roofs: NDArray[np.int64],
    weather: Weather,
) -> Solar:
    """Return one roof's yield and its forecast. `weather` must begin with the meters' history."""
    keys, steps = scenario.solar, len(weather.wall_h)
    assert keys is not None
    if len(roofs) * steps > MAX_DEMAND_VALUES:
        cause = f"roofs times steps is over the limit of {MAX_DEMAND_VALUES:,}"
        raise refusal("solar", cause, "shorten the run, or lengthen time.step")
    if scenario.weather.file is None:  # its sun is highest at 12:00 on the clock
        site, middle_s = (LATITUDE_DEG, 0.0), weather.wall_h * 3600
    elif keys.latitude is None or keys.longitude is None:
        cause = "the sun's position needs the site of weather.file"
        raise refusal("solar", cause, "set solar.latitude and solar.longitude, east positive")
    else:
        site, step = (keys.latitude, keys.longitude), np.arange(-steps, 0) + clock.covered_steps
        origin_s = replay("weather", scenario.weather, clock, findings).origin_s
        middle_s = origin_s + (step + 0.5) * clock.step_s
    kw = roof_kw(keys, site, pd.to_datetime(middle_s, unit="s", utc=True), weather)
    error = _error(scenario.seed, weather.wall_h) * keys.forecast_error
    run_kwh = kw[-clock.covered_steps :][: clock.steps].sum() * clock.step_h
    findings.note(
        f"solar: {counted(len(roofs), 'roof')} of {keys.kw:g} kW, each yielding {run_kwh:,.1f} kWh "
        f"in the run; the DSO forecasts that with an error of {keys.forecast_error:.0%}"
    )
    if clock.metered_until is not None and scenario.weather.file and keys.forecast_error:
        findings.warn(
            f"solar: a made-up error of {keys.forecast_error:.0%} is laid on the yield. If "
            "weather.file is your real forecast, set solar.forecast_error = 0."
        )
    return Solar(roofs, kw, np.clip(kw * (1 + error), 0, keys.kw))


def roof_kw(
    keys: SolarKeys, site: tuple[float, float], times: pd.DatetimeIndex, weather: Weather
) -> NDArray[np.float64]:
    """Return one roof's AC output in kW.

    It uses Erbs' split of global irradiance, the Hay-Davies sky model, Faiman's cell temperature
    and the PVWatts module model.
    """
    from pvlib import irradiance, pvsystem, solarposition, temperature  # slow to import

    sun, ghi = solarposition.get_solarposition(times, *site), weather.irradiance_w_per_m2
    zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    if (at_night := ghi[zenith > 96].sum()) > MOST_LIGHT_AT_NIGHT * ghi.sum():
        raise refusal(
            "solar",
            f"{at_night / ghi.sum():.0%} of the weather's sunshine falls in this site's night",
            "check solar.latitude, solar.longitude (east is positive) and weather.timezone",
        )
    day = times.day_of_year.to_numpy()
    parts = irradiance.erbs(ghi, zenith, day)
    facing = 180.0 * (site[0] >= 0) if keys.azimuth is None else keys.azimuth
    on_panel = irradiance.get_total_irradiance(
        *(keys.tilt, facing, zenith, azimuth, parts["dni"], ghi, parts["dhi"]),
        dni_extra=irradiance.get_extra_radiation(day),
        model="haydavies",
    )["poa_global"]
    cell_c = temperature.faiman(on_panel, weather.outdoor_c)
    direct_kw = pvsystem.pvwatts_dc(on_panel, cell_c, keys.kw, POWER_PER_K)
    return np.asarray(direct_kw * (1 - SYSTEM_LOSS) * INVERTER_EFFICIENCY).clip(0, keys.kw)


def _error(seed: int, wall_h: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return a random forecast error of variance 1, which lasts for hours as cloud does."""
    position = wall_h / ERROR_LASTS_H
    drifting = Draws(seed, "solar").drifting("forecast", position)
    return np.asarray(drifting / np.hypot(position % 1, 1 - position % 1))
