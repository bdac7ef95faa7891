"""The page of `capacity`. The command line prints its answer, first table and cautions too."""

from pathlib import Path
from typing import Any

from gridnudge.report.assumptions import assumptions, facts, input_caveats, warnings
from gridnudge.report.charts import axis, colour, dots, figure, key_of, level, literal
from gridnudge.report.page import Chart, Page, Section, Table
from gridnudge.report.wording import (
    UNKNOWN,
    VIOLATIONS,
    amount,
    capital,
    cost_against,
    counted,
    listed,
    meanings,
    money_change,
)

Content = dict[str, Any]

_NOUNS = {"ev": "EV", "v2g": "V2G charger", "hvac": "heat pump", "appliance": "appliance"}
_BILLS = (
    ("top_down_bill", "Mean bill under top-down"),
    ("change_plain", "Mean change, paying wholesale"),
    ("change_with_adder", "Mean change, paying adders"),
    ("worst_change_plain", "Worst-off home, paying wholesale"),
    ("worst_change_with_adder", "Worst-off home, paying adders"),
)


def lay_out(_: Path, content: Content) -> Page:
    names = [row["strategy"] for row in content["strategies"]]
    not_private = [row["strategy"] for row in content["strategies"] if not row["private"]]
    flags = warnings(content["synthetic"], not_private, any(content["repairs"].values()))
    flags += ["Search reached its ceiling"] * any(r["at_ceiling"] for r in content["placements"])
    flags += ["Violations are not monotone"] * any(not r["monotone"] for r in content["strategies"])
    costs = (
        "At each strategy's own capacity, against the same devices on the wholesale price alone "
        "(top-down), which may break limits there. Bills are for a home's energy over the run, "
        "with no network charges or taxes. Each figure is a mean over placements."
    )
    how_many = Section(
        f"How many {_noun(content)}s",
        rule(content),
        [capacity_table(content)],
        [_spread(content), _trials(content)],
        [*cautions(content), *meanings(names)],
    )
    return Page(
        kind="Hosting capacity",
        name=content["scenario"]["name"],
        answer=answer(content),
        facts=[*facts(content), counted(len(content["baselines"]), "random placement")],
        warnings=flags,
        sections=[
            how_many,
            Section("What it costs, and whom", costs, [cost_table(content)]),
            assumptions(content, [*input_caveats(content, not_private), *_method(content)]),
        ],
    )


def answer(content: Content) -> str:
    rows, noun = {row["strategy"]: row for row in content["strategies"]}, _noun(content)
    if all(row["fails_with_none"] for row in content["placements"]):
        return f"The feeder is outside the tolerance before the first {noun} is added."
    ways = {
        "perturbed": "with price adders",
        "top-down": "on the wholesale price alone",
        "uncontrolled": "uncontrolled",
    }
    lead = "perturbed" if "perturbed" in rows else list(rows)[-1]
    others = [name for name in (*ways, *rows) if name in rows and name != lead]
    ways = {name: f"under {name}" for name in rows} | ways
    first = rows[lead]
    said = f"With devices breaking no limit for over {100 * content['tolerance']:g}% of the time, "
    said += f"the feeder takes {'at least ' * first['at_ceiling']}{counted(first['devices'], noun)}"
    said += f" {ways[lead]}"
    against = [f"{_count(rows[name], 'at least ')} {ways[name]}" for name in dict.fromkeys(others)]
    said += f", against {listed(against)}" * bool(against)
    if lead == "perturbed" and "top-down" in rows:
        said += _gain(first, rows["top-down"])
    cost, reference = first["cost_per_mwh"], first["top_down_cost_per_mwh"]
    if lead != "top-down" and None not in (cost, reference):
        change = cost_against(cost, reference, content["currency"])
        said += f"; at capacity their energy costs {change}"
    if (first["unmet_energy_kwh"] or 0) > 1e-6:
        said += f", with {amount(first['unmet_energy_kwh'])} kWh unmet"
    return said + "."


def _gain(priced: Content, plain: Content) -> str:
    gain = priced["devices"] - plain["devices"]
    if priced["at_ceiling"] and plain["at_ceiling"]:
        return ", so the search ended too soon to tell them apart"
    bound = "at least " * (priced["at_ceiling"] or plain["at_ceiling"])
    if gain == 0:
        return "" if bound else ", so adders gain nothing"
    return f", so adders {'make' if gain > 0 else 'lose'} room for {bound}{abs(gain):,}" + (
        " more" * (gain > 0)
    )


def rule(content: Content) -> str:
    allowed = counted(int(content["tolerance"] * content["steps"] + 1e-9), "step")
    run_h = content["steps"] * content["step_s"] / 3600
    return (
        f"Tolerance: devices may break any one limit for {100 * content['tolerance']:g}% of the "
        f"time ({allowed} of {content['scenario']['time']['step']} in this {run_h:,g}-hour run), "
        "and power flow must converge at every step. Counts are medians over placements, searched "
        f"in multiples of {content['resolution']:,} up to {content['ceiling']:,}."
    )


def cautions(content: Content) -> list[str]:
    said, total = [], counted(len(content["baselines"]), "placement")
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
    if any(run[metric] for run in content["baselines"] for metric in VIOLATIONS):
        said.append("The feeder breaks limits with no devices at all; that is not counted.")
    return said


def capacity_table(content: Content) -> Table:
    noun, rows = _noun(content), []
    for row in content["strategies"]:
        binds = UNKNOWN
        if row["binding_kind"]:
            times = f"{row['binding_placements']} of {len(content['baselines'])}"
            binds = f"{_limit(row['binding_kind'], row['binding_element'])} ({times})"
        capped = any(
            each["at_ceiling"]
            for each in content["placements"]
            if each["strategy"] == row["strategy"]
        )
        spread = f"{row['fewest']:,} to {'≥ ' * capped}{row['most']:,}"
        per_home = amount(row["devices"] / content["homes"], 2)
        rows.append([row["strategy"], binds, _count(row, "≥ "), spread, per_home])
    header = ["Strategy", "Binds first (placements)", f"{capital(noun)}s", "Range", "Per home"]
    return Table(header, rows, text_columns=2)


def cost_table(content: Content) -> Table:
    rows, currency = content["strategies"], content["currency"]
    lines = [
        [f"Devices' energy at the wholesale price, {currency}/MWh"],
        ["Under the strategy", *(amount(row["cost_per_mwh"], 2) for row in rows)],
        ["Same devices under top-down", *(amount(row["top_down_cost_per_mwh"], 2) for row in rows)],
    ]
    for group, whom in (("owner", "with"), ("neighbour", "without")):
        if any(row[f"{group}_top_down_bill"] is not None for row in rows):
            lines.append([f"Homes {whom} devices, {currency}"])
            for key, label in _BILLS:
                values = [row[f"{group}_{key}"] for row in rows]
                cells = (money_change(v) if "change" in key else amount(v, 2) for v in values)
                lines.append([label, *cells])
    lines += [
        ["Owners' needs"],
        ["Energy unmet, kWh", *(amount(row["unmet_energy_kwh"]) for row in rows)],
        ["Discomfort, K·h", *(amount(row["discomfort_kh"]) for row in rows)],
    ]
    return Table(["", *(row["strategy"] for row in rows)], lines)


def _spread(content: Content) -> Chart:
    traces = []
    for row in content["strategies"]:
        name = row["strategy"]
        counts = [each["devices"] for each in content["placements"] if each["strategy"] == name]
        bar = {"type": "bar", "orientation": "h", "marker": {"color": colour(name) + "55"}}
        traces.append(bar | {"name": "median", "x": [row["devices"]], "y": [literal(name)]})
        traces.append(dots(name, counts, []) | {"y": [literal(name)] * len(counts)})
    x, y = axis(f"{capital(_noun(content))}s"), axis(autorange="reversed", showgrid=False)
    drawn = figure(traces, x, y, showlegend=False, barmode="overlay", bargap=0.45)
    return Chart("The median, and each placement", drawn, 300, half_width=True)


def _trials(content: Content) -> Chart:
    names, traces = [row["strategy"] for row in content["strategies"]], []
    for name in names:
        own = [trial for trial in content["trials"] if trial["strategy"] == name]
        shares = [100 * trial["share_of_time"] for trial in own]
        traces.append(dots(name, [trial["devices"] for trial in own], shares, 7, opacity=0.8))
    x = axis(f"{capital(_noun(content))}s", rangemode="tozero")
    y = axis("% of the time", rangemode="tozero")
    drawn = figure(
        traces, x, y, [level(100 * content["tolerance"], "tolerance", at="start")], showlegend=False
    )
    return Chart("The most broken limit, at every count tried", drawn, 300, True, key_of(names))


def _method(content: Content) -> list[str]:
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


def _limit(kind: str, element: str) -> str:
    names = {"total": "the total limit", "voltage": f"voltage at {element}"}
    return names.get(kind, element)


def _noun(content: Content) -> str:
    return _NOUNS.get(content["scenario"]["fleet"][content["fleet"]]["kind"], "device")


def _count(row: Content, bound: str) -> str:
    return f"{bound * row['at_ceiling']}{row['devices']:,}"
