"""What a capacity search found, in words."""

from typing import Any

from federates.kinds import noun_of
from federates.strategies import DEFAULT, UNCONTROLLED, reference_of
from gridnudge.phrases import counted
from gridnudge.report.wording import (
    amount,
    cost_against,
    listed,
    plain_price,
)
from gridnudge.results.metrics import VIOLATIONS

Content = dict[str, Any]
MOST_RAN = 0.7  # of the devices, below which the counts carry a warning


def too_short(content: Content) -> str:
    """Return the warning that too few devices ran in the window to give a capacity."""
    return (
        f"the window is too short to tell how many {device_noun(content)}s the feeder "
        f"takes, since {content['share_that_ran']:.0%} of them ran in it. Lengthen time.duration "
        "to take in the hours, or the season, in which they run."
    )


def answer(content: Content) -> str:
    """Return the first sentence of a capacity search."""
    if content["too_short"]:
        return f"Warning: {too_short(content)}"
    rows, noun = {row["strategy"]: row for row in content["strategies"]}, device_noun(content)
    if all(row["fails_with_none"] for row in content["placements"]):
        return f"The feeder is outside the tolerance before the first {noun} is added."
    plain = reference_of(content["scenario"])
    ways = {
        DEFAULT: "with price adders",
        plain: f"on {plain_price(content['scenario'])} alone",
        UNCONTROLLED: UNCONTROLLED,
    }
    lead = DEFAULT if DEFAULT in rows else list(rows)[-1]
    others = [name for name in dict.fromkeys([*ways, *rows]) if name in rows and name != lead]
    ways = {name: f"under {name}" for name in rows} | ways
    first = rows[lead]
    said = f"With devices breaking no limit for over {100 * content['tolerance']:g}% of the time, "
    bound = "at least " if first["at_ceiling"] else ""
    said += f"the feeder takes {bound}{counted(first['devices'], noun)} {ways[lead]}"
    against = [f"{device_count(rows[name], 'at least ')} {ways[name]}" for name in others]
    if against:
        said += f", against {listed(against)}"
    if lead == DEFAULT and plain in rows:
        said += _gain(first, rows[plain])
    cost, reference = first["cost_per_mwh"], first["top_down_cost_per_mwh"]
    if lead != plain and None not in (cost, reference):
        change = cost_against(cost, reference, content["currency"])
        if min(cost, reference) < 0:  # which earns more then depends on how much each draws
            change = f"{cost:,.2f} against {reference:,.2f} {content['currency']}/MWh"
        said += f"; at capacity their energy costs {change}"
    if (first["unmet_energy_kwh"] or 0) > 1e-6:
        said += f", with {amount(first['unmet_energy_kwh'])} kWh unmet"
    return said + "."


def _gain(priced: Content, plain: Content) -> str:
    gain = priced["devices"] - plain["devices"]
    if priced["at_ceiling"] and plain["at_ceiling"]:
        return ", so the search ended too soon to tell them apart"
    bound = "at least " if priced["at_ceiling"] or plain["at_ceiling"] else ""
    if gain == 0:
        return "" if bound else ", so adders gain nothing"
    if gain > 0:
        return f", so adders make room for {bound}{gain:,} more"
    return f", so adders lose room for {bound}{-gain:,}"


def rule(content: Content) -> str:
    """Return the sentences that define when a number of devices passes."""
    allowed = counted(int(content["tolerance"] * content["steps"] + 1e-9), "step")
    run_h = content["steps"] * content["step_s"] / 3600
    return (
        f"Tolerance: devices may break any one limit for {100 * content['tolerance']:g}% of the "
        f"time ({allowed} of {content['scenario']['time']['step']} in this {run_h:,g}-hour run), "
        "and power flow must converge at every step. Counts are medians over placements, searched "
        f"in multiples of {content['resolution']:,} up to {content['ceiling']:,}."
    )


def cautions(content: Content) -> list[str]:
    """Return what a reader must know about the counts, such as a search that hit its ceiling."""
    said, total = [], counted(len(content["baselines"]), "placement")
    if (ran := content["share_that_ran"]) < MOST_RAN:
        said.append(
            f"Warning: only {ran:.0%} of the {device_noun(content)}s ran in this window, so the "
            "counts are too high. Lengthen time.duration."
        )
    findings = {
        "at_ceiling": "the search reached its ceiling, so the feeder may take more (raise "
        "--max-devices)",
        "irregular": "violations are not monotone: a count passed above one that failed, and the "
        "capacity given is below the lowest failure seen",
        "fails_with_none": "the tolerance is broken with none of these devices",
        "unsolved": "the count is bounded by a power flow that did not converge",
    }
    for name in (row["strategy"] for row in content["strategies"]):
        rows = [
            row
            | {"irregular": not row["monotone"], "unsolved": row["binding_kind"] == "power flow"}
            for row in content["placements"]
            if row["strategy"] == name
        ]
        for key, finding in findings.items():
            if times := sum(row[key] for row in rows):
                said.append(f"{name}: in {times} of {total}, {finding}.")
        if steps := sum(t["solver_failures"] for t in content["trials"] if t["strategy"] == name):
            said.append(f"{name}: a safe signal was sent at {counted(steps, 'step')} in all.")
    if any(content["repairs"].values()):
        ceiling = counted(content["ceiling"], device_noun(content))
        said.append(f"Repairs are counted at the search's ceiling, {ceiling}.")
    if any(run[metric] for run in content["baselines"] for metric in VIOLATIONS):
        said.append("The feeder breaks limits with no devices at all; that is not counted.")
    return said


def method(content: Content) -> list[str]:
    """Return the notes on how the search was made."""
    return [
        "Each limit is compared with itself at the same step on the feeder without devices. Where "
        "it is broken anyway, the step counts only if devices worsen it by more than "
        f"{content['worsening']:.0%} of the limit. How far a limit is exceeded is not bounded.",
        f"The count of fleet.{content['fleet']} is varied; any other group stays as it is, and its "
        "violations count too. Devices are dealt to homes in a random order, and to each home "
        "again once all have one.",
        "Each placement has its own seed, which also draws any synthetic inputs anew. The notes "
        "on inputs here are those of the first placement at the ceiling.",
    ]


def device_noun(content: Content) -> str:
    """Return the noun for one device of the group whose count is varied."""
    return noun_of(content["scenario"]["fleet"][content["fleet"]]["kind"])


def device_count(row: Content, bound: str) -> str:
    """Return a strategy's capacity as text, led by `bound` if the search reached its ceiling."""
    return f"{bound if row['at_ceiling'] else ''}{row['devices']:,}"
