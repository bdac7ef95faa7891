"""What stands behind a page's figures."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import PurePath
from typing import Any

from gridnudge.phrases import counted
from gridnudge.report.page import Section, Table
from gridnudge.report.wording import listed
from gridnudge.results.caveats import assumed, conditions_of, input_caveats, protected

AGEING = (
    "Ageing follows IEC 60076-7 with the constants of a typical oil-filled distribution "
    "transformer, not those of the units installed: an hour at rated load and 20 °C uses an hour "
    "of insulation life. The air is that of the scenario's weather."
)


def facts(description: dict[str, Any]) -> list[str]:
    scenario = description["scenario"]
    days = description["steps"] * description["step_s"] / 86_400
    return [
        f"Feeder: {PurePath(scenario['feeder']['model']).name}",
        counted(description["homes"], "home"),
        f"{days:.3g} day{'s' * (days != 1)} from {description['start'][:10]}, "
        f"{scenario['time']['timezone']}",
        f"{scenario['time']['step']} steps",
    ]


def warnings(description: dict[str, Any], not_private: Sequence[str]) -> list[str]:
    """What must not wait for the foot of the page."""
    synthetic, unrated = description.get("synthetic"), description.get("unrated_lines")
    said = [f"Synthetic {listed(synthetic)}"] if synthetic else []
    said += [f"Not private: {listed(not_private)}"] * bool(not_private)
    said += [f"{unrated:,} of {description['lines']:,} lines unrated"] if unrated else []
    if doubts := len(description["warnings"]):
        said.append(f"{counted(doubts, 'warning')} about the input: see Assumptions")
    return said + ["Inputs were repaired"] * any(description.get("repairs", {}).values())


def study_caveats(study: dict[str, Any], not_private: Iterable[str]) -> list[str]:
    """The caveats of a study, which keeps no run's summary."""
    told = [f"{name}: not private, since it is told owners' needs." for name in not_private]
    names = study["strategies"]
    names = [name if isinstance(name, str) else name["strategy"] for name in names]
    steered = [name for name in names if conditions_of(study, name)["metering"] != "none"]
    return input_caveats(study) + [assumed(study, name) for name in steered] + told


def assumptions(description: dict[str, Any], caveats: Sequence[str]) -> Section:
    scenario = description["scenario"]
    limits = scenario["limits"]
    total = f", all meters together {limits['total_kw']:,g} kW" if limits["total_kw"] else ""
    shares = [limits.get(f"{kind}_loading", 1) for kind in ("line", "transformer")]
    at = (
        "their ratings"
        if shares == [1, 1]
        else "{:.0%} and {:.0%} of their ratings".format(*shares)
    )
    points = [
        *caveats,
        f"Limits: voltage {limits['voltage_pu'][0]:g} to {limits['voltage_pu'][1]:g} pu, lines and "
        f"transformers at {at}{total}. All are scored, the network's by AC power flow; "
        f"the controller protects: {listed(protected(limits)) or 'none'}.",
        _controller(scenario),
        *(note.removesuffix(".") + "." for note in description["notes"]),
    ]
    rows = [
        *_settings(scenario),
        ["Versions"],
        *map(list, description["versions"].items()),
        *[["Input files, SHA-256"]] * bool(description["input_hashes"]),
        *map(list, description["input_hashes"].items()),
    ]
    folded = "Every setting, version and input file", Table(["Key", "Value"], rows, 2)
    return Section("Assumptions and repairs", points=points, folded=folded)


def _controller(scenario: dict[str, Any]) -> str:
    dso, cost = scenario["dso"], scenario["dso"]["overload_cost_per_mwh"]
    how = f"its estimator of needs is {dso['estimator']}"
    if dso["solver"] == "risk":
        how = "the cost put on overload " + (
            "follows prices" if cost is None else f"is {cost:g} a MWh"
        )
    said = (
        f"The DSO's solver is {dso['solver']}, {how}, and its forecast of household demand is "
        f"{dso['demand_forecast']}."
    )
    if (scenario["metering"] or {}).get("reads") == "house":
        said += (
            " It is taken to know each device's nameplate, and to have found the start and energy "
            "of past charges in the houses' readings; how long cars stay is a population's."
        )
    return said


def _settings(tree: Any, key: str = "") -> Iterator[list[str]]:
    if isinstance(tree, dict) or key == "fleet":
        for name, branch in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from _settings(branch, f"{key}.{name}".lstrip("."))
    elif tree not in (None, []):
        text = tree if isinstance(tree, str) else json.dumps(tree, ensure_ascii=False)
        yield [key, text if len(text) <= 500 else text[:500] + "…"]
