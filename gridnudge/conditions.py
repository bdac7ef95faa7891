"""The metering and the signal that a run assumes: in whole steps, and in words."""

from dso_controller.price_list import SignalFormat
from federates.settings import Metering
from federates.shards import shard_names
from federates.strategies import DIMMING, strategy_named
from gridnudge.scenario import Scenario
from gridnudge.scenario.field import in_steps
from gridnudge.scenario.values import seconds


def metering_of(scenario: Scenario) -> Metering:
    """Return the scenario's metering, with its lengths rounded up to whole steps."""
    if (given := scenario.metering) is None:
        return Metering()
    step_s = scenario.time.step_s
    lengths = in_steps(given.interval, step_s), -(-seconds(given.delay) // step_s)
    return Metering(given.reads, *lengths, given.sensor_choice)


def signal_of(scenario: Scenario) -> SignalFormat | None:
    """Return the scenario's signal format in whole steps, or None if it has no `[signal]`."""
    if (given := scenario.signal) is None:
        return None
    every, period = (in_steps(n, scenario.time.step_s) for n in (given.every, given.period))
    return SignalFormat(every, period, given.resolution_per_mwh)


def recorder_of(scenario: Scenario) -> str:
    """Name the federate that hosts the meters and keeps the record. It is never the DSO.

    Users who join their own broker count our federates, so the meters share a process where they
    can. They are a federate of their own beside an external feeder with `[metering]`, and where
    both the feeder and the fleet are external.
    """
    federation = scenario.federation
    if "feeder" not in federation.external:
        return "feeder"
    if scenario.metering is None and "fleet" not in federation.external:
        return shard_names(federation.fleet_shards)[0]
    return "meters"


def caps_of(scenario: Scenario, strategy: str) -> str | None:
    """Name the strategy whose caps the DSO sends: this one, or the backstop behind its prices."""
    chosen = strategy_named(strategy)
    return strategy if chosen.caps else scenario.dso.backstop if chosen.prices else None


def conditions(scenario: Scenario, strategy: str, currency: str) -> dict[str, str]:
    """Describe the metering and the signal that a strategy uses, as one clause each."""
    clauses = _without_caps(scenario, strategy, currency)
    if not (caps := caps_of(scenario, strategy)):
        return clauses
    sent = (
        "a cap of 4.2 kW on devices while readings show a limit broken"
        if caps == DIMMING
        else f"an import and an export limit for each home every {_length(scenario.time.step_s)}"
    )
    metering = _metering(metering_of(scenario), scenario.time.step_s)
    return {"metering": metering, "signal": f"{clauses['signal']}, and {sent}"}


def _without_caps(scenario: Scenario, strategy: str, currency: str) -> dict[str, str]:
    chosen, step_s = strategy_named(strategy), scenario.time.step_s
    if chosen.commands:
        told = "everything, ahead" if chosen.knows_future else _metering(Metering(), step_s)
        return {"metering": told, "signal": f"a command to each device every {_length(step_s)}"}
    if chosen.retail:
        most = scenario.tariff.max_delay if scenario.tariff and chosen.delayed else None
        delay = f", with each start delayed by up to {most}" if most else ""
        return {"metering": "none", "signal": f"the retail tariff{delay}"}
    if not chosen.prices:
        plain = "the retail tariff" if scenario.on_tariff else "the wholesale price"
        return {"metering": "none", "signal": plain if chosen.smart else "none"}
    signal = signal_of(scenario) or SignalFormat()
    every, period = (_length(steps * step_s) for steps in (signal.every_steps, signal.period_steps))
    sent = f"{period} prices, published every {every}"
    if chosen.firm:
        sent = "hourly prices, fixed at 16:00 the day before"
    rounded = f"rounded to {signal.resolution_per_mwh:g} {currency}/MWh"
    return {
        "metering": _metering(metering_of(scenario), step_s),
        "signal": f"{sent}, {rounded if signal.resolution_per_mwh else 'not rounded'}",
    }


def _metering(metering: Metering, step_s: int) -> str:
    what = (
        "a meter and a plug flag on every device"
        if metering.reads_devices
        else "whole-house meters"
    )
    late = f"{_length(metering.delay_steps * step_s)} late" if metering.delay_steps else "at once"
    where = {"all": "every voltage and flow", "head": "the feeder's head"}.get(
        str(metering.sensors)
    )
    where = where or ", ".join(metering.sensors) or "nothing"
    interval = _length(metering.interval_steps * step_s)
    return f"{what}, read every {interval}, {late}, with sensors on {where}"


def _length(length_s: int) -> str:
    for unit, size_s in (("h", 3600), ("min", 60)):
        if length_s % size_s == 0:
            return f"{length_s // size_s} {unit}"
    return f"{length_s} s"
