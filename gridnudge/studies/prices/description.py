"""What prices.json says of a day's prices, and of what they rest on."""

from datetime import date
from typing import Any

import numpy as np

from dso_controller.beliefs.possible_days import LEAST_PRICE_DAYS
from dso_controller.blocks import Blocks
from dso_controller.price_list import PriceList
from dso_controller.tuning import PRICE_LEVEL_CHANGE
from federates.strategies import DAY_AHEAD
from gridnudge.conditions import metering_of
from gridnudge.inputs.recorded_stays import JOINED
from gridnudge.phrases import counted
from gridnudge.report import wording
from gridnudge.results.caveats import input_caveats
from gridnudge.runs.description import describe_run
from gridnudge.runs.study import Study
from gridnudge.studies.prices.tally import Risks

NOTES_OF_A_RUN = "fleet: ", "demand: the data end", "prices: with no forecast"
SINGLE_HOMES = (
    "A price that is made for one home can reveal its habits: send it to that home alone, or "
    "give the homes of each transformer one price, with --by-transformer, which gives up most of "
    "the relief."
)
CHANCES = (
    "The chances are counted over {days} days drawn from what the DSO believes, through its model "
    "of the network. They take each car to follow the rule that its meter suggests, the next "
    "day to have the same adders, households to vary as in the last {metered}, and {how}."
)
NO_PREVIOUS = (
    "The day before is taken to have had prices like these. If you sent prices for it, name their "
    "folder with --previous: cars choose between that evening and this night."
)


def described_inputs(study: Study, day: date, due: int) -> dict[str, Any]:
    """Describe what was read for a day whose prices are due at step `due`."""
    run = describe_run(study, DAY_AHEAD)
    del run["sessions"]  # the day's own are not used
    run["notes"] = [note for note in run["notes"] if not note.startswith(NOTES_OF_A_RUN)]
    run["scenario"]["dso"] |= {"solver": "risk", "demand_forecast": "metered"}  # as it is used
    return run | {
        "day": day.isoformat(),
        "readings_until": study.inputs.clock.times(due, 0)[0].isoformat(),
        "caveats": [*input_caveats(run), *_dealt_chargers(study), *_counted_twice(study)],
    }


def described(study: Study, listed: PriceList, risks: Risks, day: date, due: int) -> dict[str, Any]:
    """Return the content of prices.json: the inputs, range of prices, risks and caveats."""
    run = described_inputs(study, day, due)
    assert listed.plain_per_mwh is not None
    wholesale = study.inputs.prices.forecast_per_mwh[: listed.edges[-1]]
    alone = bool((np.bincount(study.inputs.price_zone_of_home) == 1).any())
    caveats = run.pop("caveats")
    caveats += [_conditions(study, run), _about_chances(study, risks)]
    caveats += _of_programme(study, listed)
    if alone:
        caveats.append(SINGLE_HOMES)
    if not len(study.inputs.devices):
        caveats.append("The scenario has no devices, so there is nothing to steer.")
    return run | {
        "nodes": len(listed.per_mwh),
        "periods": len(listed.plain_per_mwh),
        "lowest_per_mwh": float(listed.per_mwh.min()),
        "highest_per_mwh": float(listed.per_mwh.max()),
        "largest_adder_per_mwh": float(np.abs(listed.per_mwh - listed.plain_per_mwh).max()),
        "plain_per_mwh": listed.plain_per_mwh.tolist(),
        "wholesale_per_mwh": Blocks(listed.edges).mean(wholesale).round(9).tolist(),
        "prices_single_homes": alone,
        "days_drawn": risks.days,
        "chance_of_any": float(risks.chance_of_any),
        "chance_of_any_without_adders": float(risks.chance_of_any_without_adders),
        "expected_broken": float(risks.expected_broken),
        "caveats": caveats,
    }


def _conditions(study: Study, run: dict[str, Any]) -> str:
    """Of a run's metering, only what the history shows bears on these prices."""
    shown = "past readings of whole houses"
    if metering_of(study.scenario).reads_devices:
        shown = "past demand, and past sessions' energy and plug-in and unplug times"
    return (
        f"Metering: {shown}; no sensor and no live reading. Signal: {run['conditions']['signal']}."
    )


def _of_programme(study: Study, listed: PriceList) -> list[str]:
    if (keys := study.scenario.programme) is None:
        return []
    said, tariff = [], study.inputs.tariff_per_mwh
    if isinstance(keys.enrolled, float) and keys.enrolled < 1:
        said.append(
            "programme.enrolled is a share, so gridnudge chose the homes, and keeps them only from "
            "one --previous day to the next. For real prices, list the accounts that have signed."
        )
    if study.inputs.on_tariff and tariff is not None:
        changes = np.flatnonzero(np.diff(tariff[: listed.edges[-1]])) + 1
        if not np.isin(changes, listed.edges).all():
            said.append(
                "Warning: the tariff changes within an hour, and these prices hold that hour's "
                "mean. Do not send them to homes that are not enrolled."
            )
    return said


def _about_chances(study: Study, risks: Risks) -> str:
    inputs = study.inputs
    days = round(np.asarray(inputs.prices.past_per_mwh).size * inputs.clock.step_h / 24)
    how = f"the next wholesale price to move as in the last {days} days"
    if days < LEAST_PRICE_DAYS:
        how = f"the next wholesale price to move by about {PRICE_LEVEL_CHANGE:.0%}"
    if inputs.on_tariff:
        how = "the next day's tariff to be today's"
    metered = counted(round(inputs.demand.past_steps * inputs.clock.step_h / 24), "day")
    return CHANCES.format(days=risks.days, metered=metered, how=how)


def _dealt_chargers(study: Study) -> list[str]:
    joined = [note for note in study.inputs.notes if note.endswith(JOINED)]
    return [
        f"fleet.{number}: the chargers in its sessions go to its devices in the order of their "
        "names, not by account, so a home's prices may rest on another home's sessions."
        for number, group in enumerate(study.scenario.fleet)
        if getattr(group, "sessions", None)
        and not any(note.startswith(f"fleet.{number}:") for note in joined)
    ]


def _counted_twice(study: Study) -> list[str]:
    """Only an EV's charging can be found in a meter."""
    scenario, found = study.scenario, " ".join(study.inputs.found_in_meters)
    others = [f"fleet.{n}" for n in range(len(scenario.fleet)) if f"fleet.{n}:" not in found]
    if not (scenario.demand.files and others):
        return []
    return [
        f"demand.files are taken to be without the devices of {wording.listed(others)}. If the "
        "meters hold them too, they are counted twice: take them off with demand.subtract, or "
        'give a group of EVs history = "meters".'
    ]
