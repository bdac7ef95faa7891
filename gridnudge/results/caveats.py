"""What a reader must know before quoting a run's figures."""

from collections.abc import Sequence
from typing import Any

from dso_controller.devices.catalogue import MODELS
from federates.strategies import DIMMING, reference_of, strategy_named
from gridnudge.conditions import conditions
from gridnudge.phrases import counted
from gridnudge.results.ageing import FAILING_HOT_SPOT_C, any_transformer_fails
from gridnudge.scenario import Scenario

LARGE_PAYOUT = 0.1  # of all bills
MUCH_DEFERRED = 0.02  # of the devices' energy


def caveats(summaries: Sequence[dict[str, Any]]) -> list[str]:
    """Return the caveats of one or more runs of a scenario, as sentences."""
    said = input_caveats(summaries[-1])
    steered = [s for s in summaries if conditions_of(s, s["strategy"])["metering"] != "none"]
    said += (assumed(summary, summary["strategy"]) for summary in steered or summaries[-1:])
    for summary in summaries:
        said += (f"{summary['strategy']}: {sentence}" for sentence in _of_run(summary))
    said += _backstop_against_dimming(summaries)
    said += _deferred_past_the_end(summaries)
    if hot := [s["strategy"] for s in summaries if any_transformer_fails(s["metrics"])]:
        said.append(
            f"{', '.join(hot)}: a transformer fails. Its hot spot passes {FAILING_HOT_SPOT_C} °C, "
            "where the ageing law no longer holds, so no loss of life is given. The run goes on "
            "as if it had stayed in service."
        )
    return said


def conditions_of(description: dict[str, Any], strategy: str) -> dict[str, str]:
    """Return the metering and the signal that a strategy assumes, in words.

    They are derived from the stored scenario, so that folders of every release have them.
    """
    stored = description["scenario"]
    wanted = {key: stored[key] for key in ("time", "metering", "signal", "programme")}
    wanted |= {"tariff": stored["tariff"], "dso": {"backstop": stored["dso"]["backstop"]}}
    return conditions(Scenario.model_validate(wanted), strategy, description["currency"])


def assumed(description: dict[str, Any], strategy: str) -> str:
    """Return the sentence that states a strategy's metering and signal."""
    clauses = conditions_of(description, strategy)
    return f"{strategy}: metering: {clauses['metering']}. Signal: {clauses['signal']}."


def input_caveats(description: dict[str, Any]) -> list[str]:
    """Return the caveats about the inputs of a run or a study, as sentences."""
    synthetic, repairs = description["synthetic"], description["repairs"]
    said = [f"Warning: {sentence}" for sentence in description["warnings"]]
    if synthetic:
        said.append(f"Synthetic inputs: {', '.join(synthetic)}.")
    said += description["found_in_meters"]
    said += (f"Repaired: {what} ({count:,})." for what, count in repairs.items() if count)
    if unrated := description["unrated_lines"]:
        said.append(
            f"{unrated:,} of {description['lines']:,} lines are unrated, so neither protected nor "
            "scored: OpenDSS's default of 400 A is not data. Rate them with limits.line_amps."
        )
    if description["scenario"]["feeder"]["price_zones"] == "transformers":
        said.append(
            "The homes of a transformer share one price, so their devices favour the same hours "
            "and cannot take turns. Their chargers are mostly sent the plain price, so expect "
            'little or no relief: compare with feeder.price_zones = "homes".'
        )
    said += _of_roofs(description["scenario"])
    said += _of_programme(description["scenario"])
    limits = description["scenario"]["limits"]
    if "total" in limits["enforce"] and not protected(limits):
        said.append("Nothing is protected: limits.enforce is the total, and total_kw is not set.")
    if external := description["scenario"]["federation"]["external"]:
        said.append(f"From external federates, in place of the scenario's: {', '.join(external)}.")
    return said


def _of_roofs(scenario: dict[str, Any]) -> list[str]:
    solar = scenario["solar"]
    if not solar or {"fleet", "feeder"}.intersection(scenario["federation"]["external"]):
        return []
    if not (curve := solar.get("volt_watt_pu")):
        return [
            "The inverters of [solar] do not answer the voltage, as real ones may: "
            "solar.volt_watt_pu makes them."
        ]
    return [
        f"The inverters of [solar] give less from {curve[0]:g} pu, down to "
        f"{solar['volt_watt_floor']:.0%} of their rating at {curve[1]:g} pu. They draw no kvar and "
        "never trip, and neither the DSO nor a battery foresees them."
    ]


def _of_programme(scenario: dict[str, Any]) -> list[str]:
    if not scenario["programme"]:
        return []
    said = []
    kinds = {group["kind"] for group in scenario["fleet"]}
    if any(not model.has_sessions for kind, model in MODELS.items() if kind in kinds):
        said.append(
            "Warning: heat pumps, water heaters and batteries are not simulated before the run, so "
            "the subscriptions lack their usual draw, and their homes' rewards are only a guide."
        )
    if "fleet" in scenario["federation"]["external"]:
        said.append("Subscriptions rest on the scenario's own fleet, not on the external one.")
    return said


def protected(limits: dict[str, Any]) -> list[str]:
    """Return the kinds of limit that the controller protects, from a stored [limits] section."""
    return [kind for kind in limits["enforce"] if kind != "total" or limits["total_kw"]]


def _deferred_past_the_end(summaries: Sequence[dict[str, Any]]) -> list[str]:
    """Warn of strategies that look better only because their cars charge after the run."""
    reference = reference_of(summaries[0]["scenario"])
    plain: dict[str, Any] = next(
        (s["metrics"] for s in summaries if s["strategy"] == reference), {}
    )
    if plain.get("energy_due_kwh") is None:
        return []
    most_kwh = max(MUCH_DEFERRED * plain["flexible_energy_kwh"], 1)
    return [
        f"{summary['strategy']}: Warning: it leaves {more_kwh:,.0f} kWh more than {reference} to "
        "be charged after the run ends, where nothing is scored. Lengthen time.drain."
        for summary in summaries
        if (more_kwh := summary["metrics"]["energy_due_kwh"] - plain["energy_due_kwh"]) > most_kwh
    ]


def _backstop_against_dimming(summaries: Sequence[dict[str, Any]]) -> list[str]:
    acted_h = {s["strategy"]: s["metrics"].get("curtailed_h") for s in summaries}
    if not summaries[-1]["scenario"]["dso"]["backstop"] or DIMMING not in acted_h:
        return []
    alone_h, said = acted_h[DIMMING], []
    for name in (name for name in acted_h if strategy_named(name).prices):
        change = acted_h[name] / alone_h - 1 if alone_h else 0
        than = "against"
        if round(change, 2):
            than = f"{abs(change):.0%} {'more' if change > 0 else 'less'} often than"
        said.append(
            f"{name}: the backstop dims homes for {acted_h[name]:,.1f} h in all, "
            f"{than} dimming alone ({alone_h:,.1f} h)."
        )
    return said


def _of_run(summary: dict[str, Any]) -> list[str]:
    said = []
    if not summary["private"]:
        chosen = strategy_named(summary["strategy"])
        told = "the aggregator" if chosen.commands else "the DSO (noisy-truth)"
        more = ", and all that is to come" if chosen.knows_future else ""
        said.append(f"not private, since {told} is told the owners' needs{more}.")
    bills_adders = not summary["scenario"]["programme"]
    share = summary["metrics"].get("dso_payout_share") or 0
    if bills_adders and abs(share) > LARGE_PAYOUT:
        said.append(
            f"Warning: if adders are billed, the DSO {'pays out' if share > 0 else 'collects'} "
            f"{abs(summary['metrics']['dso_payout']):,.2f} {summary['currency']}, "
            f"{abs(share):.0%} of "
            "all bills at the plain price. dso.max_adder_per_mwh bounds that."
        )
    if summary["homes_in_credit"] and summary["metrics"]["dso_payout"]:
        said.append(
            f"{summary['homes_in_credit']:,} of {summary['homes']:,} homes earn more than they "
            "pay. Shares of bills count a credit by its size, and a bill near zero can change by "
            "several times itself: homes.parquet has the sums."
        )
    if unmeasured := summary["unmeasured_limits"]:
        said.append(
            f"the external feeder left {counted(unmeasured, 'limit')} unmeasured, "
            "so network figures are lower bounds or missing."
        )
    if coarse := summary["lower_bound_limits"]:
        said.append(
            f"the external feeder did not give every phase of {counted(coarse, 'transformer')}. "
            "A transformer is scored on its worst phase, so overload, loading and ageing are "
            "lower bounds. Publish each phase's power, as inputs/feeder/helics.json lists."
        )
    if summary["unconverged_times"]:
        unconverged = counted(summary["metrics"]["unconverged_steps"], "step")
        said.append(
            f"power flow did not converge at {unconverged} "
            f"({_first(summary['unconverged_times'])}), so its network figures are lower bounds."
        )
    if unsettled := summary["unsettled_steps"]:
        said.append(
            f"a control was still hunting when {counted(unsettled, 'step')} ended "
            f"({_first(summary['unsettled_times'])}); such steps are scored as it stood longest."
        )
    if summary["unmendable_limits"]:
        names = _first([f"{limit['kind']} {limit['element']}" for limit in summary["unmendable"]])
        limits = counted(summary["unmendable_limits"], "limit")
        said.append(f"no device could mend {limits} ({names}).")
    for cause, steps in summary["solver_failures"].items():
        said.append(f"a safe signal was sent at {counted(steps, 'step')}: {cause}.")
    for event, steps in summary["solver_events"].items():
        said.append(f"at {counted(steps, 'step')}, {event}.")
    return said


def _first(names: Sequence[str], shown: int = 3) -> str:
    return ", ".join([*names[:shown], *(["..."] if len(names) > shown else [])])
