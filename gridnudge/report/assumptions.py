"""The assumptions behind a page's figures."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import PurePath
from typing import Any

from gridnudge.phrases import counted
from gridnudge.report.page import Section, Table
from gridnudge.report.wording import listed
from gridnudge.results.caveats import assumed, conditions_of, input_caveats, protected

_AGEING_STANDARDS = {"iec": ("IEC 60076-7", 20), "ieee": ("IEEE C57.91", 30)}  # with the air's °C


def ageing_assumption(description: dict[str, Any]) -> str:
    """Return the sentences that say how a run's transformer ageing was computed."""
    standard, air_c = _AGEING_STANDARDS[description["scenario"]["limits"]["ageing"]]
    return (
        f"Ageing follows {standard} with the constants of a typical oil-filled distribution "
        f"transformer, not those of the units installed. An hour at rated load in air of {air_c} "
        "°C uses an hour of insulation life. The air temperature is the scenario's."
    )


def facts(description: dict[str, Any]) -> list[str]:
    """Return the short facts under a page's title: its feeder, homes, days and step."""
    scenario = description["scenario"]
    days = description["steps"] * description["step_s"] / 86_400
    return [
        f"Feeder: {PurePath(scenario['feeder']['model']).name}",
        counted(description["homes"], "home"),
        f"{days:.3g} {'day' if days == 1 else 'days'} from {description['start'][:10]}, "
        f"{scenario['time']['timezone']}",
        f"{scenario['time']['step']} steps",
    ]


def warnings(description: dict[str, Any], not_private: Sequence[str]) -> list[str]:
    """Return the short warnings that stand at the top of a page."""
    synthetic, unrated = description.get("synthetic"), description.get("unrated_lines")
    said = []
    if synthetic:
        said.append(f"Synthetic {listed(synthetic)}")
    if not_private:
        said.append(f"Not private: {listed(not_private)}")
    if unrated:
        said.append(f"{unrated:,} of {description['lines']:,} lines unrated")
    if doubts := len(description["warnings"]):
        said.append(f"{counted(doubts, 'warning')} about the input: see Assumptions")
    if any(description.get("repairs", {}).values()):
        said.append("Inputs were repaired")
    return said


def study_caveats(study: dict[str, Any], not_private: Iterable[str]) -> list[str]:
    """Return the caveats of a study, which keeps no summary of its single runs."""
    told = [f"{name}: not private, since it is told owners' needs." for name in not_private]
    names = study["strategies"]
    names = [name if isinstance(name, str) else name["strategy"] for name in names]
    steered = [name for name in names if conditions_of(study, name)["metering"] != "none"]
    return input_caveats(study) + [assumed(study, name) for name in steered] + told


def assumptions(description: dict[str, Any], caveats: Sequence[str]) -> Section:
    """Return a page's last section: its caveats, limits, notes and every setting."""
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
        f"transformers at {at}{total}. All limits are scored, and those of the network by AC "
        f"power flow. The controller protects: {listed(protected(limits)) or 'none'}.",
        _controller(scenario),
        *(note.removesuffix(".") + "." for note in description["notes"]),
    ]
    return Section("Assumptions and repairs", points=points, folded=settings_table(description))


def settings_table(description: dict[str, Any]) -> tuple[str, Table]:
    """Return the label and the table of every setting, version and input file, to be folded."""
    rows = [
        *_settings(description["scenario"]),
        ["Versions"],
        *map(list, description["versions"].items()),
    ]
    if hashes := description["input_hashes"]:
        rows += [["Input files, SHA-256"], *map(list, hashes.items())]
    return "Every setting, version and input file", Table(["Key", "Value"], rows, 2)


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
            " It is taken to know each device's nameplate, and learns each home's rule and habits "
            "from the house's readings alone, starting from those of a population of drivers."
        )
    return said


def _settings(tree: Any, key: str = "") -> Iterator[list[str]]:
    if isinstance(tree, dict) or key == "fleet":
        for name, branch in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from _settings(branch, f"{key}.{name}".lstrip("."))
    elif tree not in (None, []):
        text = tree if isinstance(tree, str) else json.dumps(tree, ensure_ascii=False)
        yield [key, text if len(text) <= 500 else text[:500] + "…"]
