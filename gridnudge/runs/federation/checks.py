"""Federations that cannot work, refused before anything starts."""

import socket
from collections.abc import Iterator, Sequence
from itertools import product

from federates.addresses import split_address
from federates.metering.meters import matching
from federates.strategies import strategy_named
from feeders.model.limits import read_limits
from gridnudge.conditions import caps_of, metering_of
from gridnudge.errors import InputError, Problem
from gridnudge.runs.own_classes import for_federate
from gridnudge.runs.study import Study
from gridnudge.scenario import Scenario
from gridnudge.scenario.schema import Federation
from gridnudge.strategies import discloses_to


def check_federation(study: Study, strategies: Sequence[str], in_process: bool) -> None:
    """Raise `InputError` if these strategies cannot run with the study's federation settings."""
    federation, homes = study.scenario.federation, study.layout.homes
    problems = [*_external_problems(study.scenario, strategies, in_process)]
    if not study.scenario.tariff and (
        retail := [s for s in strategies if strategy_named(s).retail]
    ):
        fix = "name an OpenEI file in tariff.file, or give tariff.price_per_mwh and tariff.periods"
        problems.append(
            Problem("tariff", f"{retail[0]} needs a retail tariff, and there is none", fix)
        )
    sensors = metering_of(study.scenario).sensors
    for pattern in () if isinstance(sensors, str) else sensors:
        if not matching(pattern, limits := read_limits(study.network)).any():
            fix = f'use "head", "all", or the name of a limit, such as "{limits.element[-1]}"'
            problems.append(Problem("metering.sensors", f"{pattern!r} matches no limit", fix))
    if federation.fleet_shards > homes:
        cause = f"{federation.fleet_shards} shards are more than the {homes} homes"
        problems.append(Problem("federation.fleet_shards", cause, f"use {homes} or fewer"))
    if not in_process:
        problems += _address_problems(federation)
        try:
            for role, strategy in product(("dso", "fleet"), strategies):
                for_federate(role, study.scenario, strategy)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)


def _external_problems(
    scenario: Scenario, strategies: Sequence[str], in_process: bool
) -> Iterator[Problem]:
    federation, key = scenario.federation, "federation.external"
    if federation.external and in_process:
        cause = "another party's federate cannot join a run in one process"
        yield Problem(key, cause, "leave out --in-process, or set federation.external = []")
    if (
        len(strategies) > 1
        and (federation.external or federation.broker_address)
        and not in_process
    ):
        cause = "each strategy is a federation of its own, and another party joins only one"
        where = key if federation.external else "federation.broker_address"
        yield Problem(where, cause, "use `gridnudge run` for each strategy")
    for name in strategies if "prices" in federation.external else ():
        if strategy_named(name).firm or strategy_named(name).knows_future:
            cause = f"{name} needs prices ahead of time, which only the scenario's files give"
            yield Problem(key, cause, "choose another strategy, or leave out the external prices")
    if "fleet" not in federation.external:
        return
    for name in strategies:
        if caps_of(scenario, name) or strategy_named(name).delayed:
            cause = f"under {name} devices are capped or delayed inside the built-in fleet"
            yield Problem(key, cause, "choose another strategy, or use the built-in fleet")
    told = {discloses_to(scenario, strategy) for strategy in strategies}
    if "aggregator" in told:
        cause = "direct control needs the owners' true needs, which only the built-in fleet tells"
        yield Problem(key, cause, "choose another strategy, or use the built-in fleet")
    if "dso" in told:
        cause = "noisy-truth needs the owners' true needs, which only the built-in fleet tells"
        yield Problem(key, cause, 'set dso.estimator = "metered"')
    if federation.fleet_shards > 1:
        cause = "only the built-in fleet is split into shards"
        yield Problem("federation.fleet_shards", cause, "leave it out with an external fleet")
    if scenario.faults.lost_signals:
        cause = "signals are lost inside the built-in fleet, so an external one would lose none"
        yield Problem("faults.lost_signals", cause, "leave it out with an external fleet")


def _address_problems(federation: Federation) -> Iterator[Problem]:
    if federation.broker_address is not None:
        try:
            split_address(federation.broker_address)
        except ValueError as error:
            yield Problem("federation.broker_address", str(error), "write it as HOST:PORT")
        return
    try:
        with socket.socket() as probe:
            probe.bind((federation.listen, 0))
    except (OSError, TypeError, ValueError):
        cause = f"{federation.listen!r} is not an IPv4 address of this machine"
        yield Problem("federation.listen", cause, "use one that is, or 0.0.0.0 for all of them")
