"""Each federate's settings, from a study."""

import hashlib
from zoneinfo import ZoneInfo

from federates.settings import (
    EstimateErrors,
    FleetSettings,
    OperatorSettings,
    ReadingFaults,
    Settings,
)
from federates.strategies import strategy_named
from feeders.model.limits import read_limits
from feeders.model.network import FeederNetwork
from feeders.model.storage import read_record
from gridnudge.conditions import caps_of, metering_of, recorder_of, signal_of
from gridnudge.runs.study import Study
from gridnudge.strategies import discloses_to


def shared_settings(federate: str, study: Study) -> Settings:
    """Return the settings that every federate is given."""
    clock, scenario = study.inputs.clock, study.scenario
    zone = scenario.time.zone
    return Settings(
        federate=federate,
        start=clock.start.isoformat(),
        timezone=zone.key if isinstance(zone, ZoneInfo) else None,
        step_s=clock.step_s,
        steps=clock.steps,
        horizon_steps=clock.horizon_steps,
        homes=study.layout.homes,
        nodes=int(study.inputs.price_zone_of_home.max()) + 1,
        devices=len(study.inputs.devices),
        currency=study.inputs.prices.currency,
        fleet_shards=scenario.federation.fleet_shards,
        external=list(dict.fromkeys(scenario.federation.external)),
        timeout_s=scenario.federation.timeout_s,
        recorder=recorder_of(scenario),
        curtailing_homes=study.layout.homes if scenario.roofs_answer_voltage else 0,
        # Not the scenario's own seed, from which synthetic sessions could be drawn again.
        seed=int.from_bytes(hashlib.sha256(str(scenario.seed).encode()).digest()[:4], "little"),
    )


def fleet_settings(federate: str, study: Study, strategy: str, first_home: int) -> FleetSettings:
    """Return the settings of the fleet shard whose homes begin at `first_home`."""
    tariff = study.scenario.tariff
    return FleetSettings(
        **vars(shared_settings(federate, study)),
        first_home=first_home,
        discloses_to=discloses_to(study.scenario, strategy),
        lost_signals=study.scenario.faults.lost_signals,
        max_delay_s=tariff.max_delay_s if tariff and strategy_named(strategy).delayed else 0,
    )


def operator_settings(federate: str, study: Study, strategy: str | None) -> OperatorSettings:
    """Return the settings of the DSO, the aggregator or the meters.

    `strategy` is None for a federate that does not steer.
    """
    scenario, dso = study.scenario, study.scenario.dso
    return OperatorSettings(
        **vars(shared_settings(federate, study)),
        strategy=strategy,
        total_kw=scenario.limits.total_kw,
        enforce=list(scenario.limits.enforce),
        limit_rows=len(read_limits(study.network).kind),
        controls=len(read_record(study.network, FeederNetwork).state),
        linear_model=scenario.feeder.linear_model,
        estimator=dso.estimator,
        estimate_errors=EstimateErrors(dso.noise, dso.energy_bias, dso.deadline_bias),
        solver=dso.solver,
        milp_solver=dso.milp_solver,
        milp_time_limit_s=dso.milp_time_limit_s,
        max_adder_per_mwh=dso.max_adder_per_mwh,
        faults=_reading_faults(study),
        options=dso.options,
        metering=metering_of(scenario),
        signal=signal_of(scenario),
        overload_cost_per_mwh=dso.overload_cost_per_mwh,
        checks_model=scenario.feeder.check_linear_model,
        export_per_mwh=scenario.prices.export,
        programme_base=scenario.programme.base if scenario.programme else None,
        caps=caps_of(scenario, strategy) if strategy else None,
    )


def _reading_faults(study: Study) -> ReadingFaults:
    faults, step_s = study.scenario.faults, study.inputs.clock.step_s
    return ReadingFaults(
        faults.lost_readings,
        faults.late_readings,
        faults.frozen_readings,
        late_by_steps=-(-faults.late_by_s // step_s),
        frozen_for_steps=-(-faults.frozen_for_s // step_s),
    )
