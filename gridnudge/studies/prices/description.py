"""What prices.json says of a day's prices, and of what they rest on."""

from datetime import date
from typing import Any

import numpy as np

from dso_controller.beliefs.possible_days import LEAST_PRICE_DAYS, LEVEL_CHANGE
from dso_controller.price_list import PriceList
from federates.strategies import DAY_AHEAD
from gridnudge.conditions import metering_of
from gridnudge.phrases import counted
from gridnudge.report import wording
from gridnudge.results.caveats import input_caveats
from gridnudge.runs.description import describe_run
from gridnudge.runs.study import Study
from gridnudge.studies.prices.tally import Risks

NOTES_OF_A_RUN = "fleet: ", "demand: the data end", "prices: with no forecast"
SINGLE_HOMES = (
    "A price that is made for one home can reveal its habits: send it to that home alone, or "
    "give the homes of each transformer one price, with --by-transformer."
)
CHANCES = (
    "The chances are counted over {days} days drawn from what the DSO believes, through its model "
    "of the network. They take every car to follow the prices, the next day to have "
    "the same adders, households to vary as in the last {metered}, and the next wholesale price "
    "to move {how}."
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
    alone = bool((np.bincount(study.inputs.price_zone_of_home) == 1).any())
    caveats = run.pop("caveats")
    caveats += [_conditions(study, run), _about_chances(study, risks)]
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
        "wholesale_per_mwh": listed.plain_per_mwh.tolist(),
        "prices_single_homes": alone,
        "days_drawn": risks.days,
        "chance_of_any": float(risks.chance_of_any),
        "expected_broken": float(risks.expected_broken),
        "caveats": caveats,
    }


def _conditions(study: Study, run: dict[str, Any]) -> str:
    """Of a run's metering, only what the history shows bears on these prices."""
    shown = "plug-in and unplug times" if metering_of(study.scenario).reads_devices else "starts"
    return (
        f"Metering: past demand, and past sessions' energy and {shown}; no sensor and no live "
        f"reading. Signal: {run['conditions']['signal']}."
    )


def _about_chances(study: Study, risks: Risks) -> str:
    inputs = study.inputs
    days = round(np.asarray(inputs.prices.past_per_mwh).size * inputs.clock.step_h / 24)
    how = f"as in the last {days} days"
    if days < LEAST_PRICE_DAYS:
        how = f"by about {LEVEL_CHANGE:.0%}, for want of earlier prices"
    metered = counted(round(inputs.demand.past_steps * inputs.clock.step_h / 24), "day")
    return CHANCES.format(days=risks.days, metered=metered, how=how)


def _dealt_chargers(study: Study) -> list[str]:
    return [
        f"fleet.{number}: the chargers in its sessions go to its devices in the order of their "
        "names, not by address, so a home's prices may rest on another home's sessions."
        for number, group in enumerate(study.scenario.fleet)
        if getattr(group, "sessions", None)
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
