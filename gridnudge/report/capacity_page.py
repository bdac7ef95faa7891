"""The page of `capacity`. The command line prints its tables too."""

from pathlib import Path

from federates.strategies import reference_of
from gridnudge.phrases import counted
from gridnudge.report.assumptions import assumptions, facts, study_caveats, warnings
from gridnudge.report.capacity_answer import (
    Content,
    answer,
    cautions,
    device_count,
    device_noun,
    method,
    rule,
)
from gridnudge.report.charts import axis, colour, dots, figure, key_of, level, literal
from gridnudge.report.page import Chart, Page, Section, Table
from gridnudge.report.wording import (
    UNKNOWN,
    amount,
    capital,
    meanings,
    metric_amount,
    money_change,
    plain_price,
)
from gridnudge.results.metrics import shown_in

_BILLS = (
    ("top_down_bill", "Mean bill without adders"),
    ("change_plain", "Mean change, at the plain price"),
    ("change_with_adder", "Mean change, paying adders"),
    ("worst_change_plain", "Worst-off home, at the plain price"),
    ("worst_change_with_adder", "Worst-off home, paying adders"),
)
_BILLS_OF_PROGRAMME = (
    _BILLS[0],
    ("change_with_reward", "Mean change, with rewards"),
    ("worst_change_with_reward", "Worst-off home, with rewards"),
)


def lay_out(_: Path, content: Content) -> Page:
    """Return the page of a capacity search, from its capacity.json."""
    names = [row["strategy"] for row in content["strategies"]]
    not_private = [row["strategy"] for row in content["strategies"] if not row["private"]]
    flags = warnings(content, not_private)
    if content["too_short"]:
        about = [assumptions(content, study_caveats(content, not_private))]
        name, flags = content["scenario"]["name"], ["The window is too short", *flags]
        return Page("Hosting capacity", name, answer(content), facts(content), flags, about)
    if any(row["at_ceiling"] for row in content["placements"]):
        flags.append("Search reached its ceiling")
    if not all(row["monotone"] for row in content["strategies"]):
        flags.append("Violations are not monotone")
    costs = (
        "At each strategy's own capacity, against the same devices on "
        f"{plain_price(content['scenario'])} alone ({reference_of(content['scenario'])}), which "
        "may break limits there. Bills are for a home's energy over the run, with no fixed charges "
        "or taxes. The DSO pays any rewards, and collects or pays out what billing the adders "
        "changes. A retail bill is not compared with a wholesale one. Each figure is a mean over "
        "placements."
    )
    how_many = Section(
        f"How many {device_noun(content)}s",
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
            *_with_upgrades(content),
            Section("What it costs, and whom", costs, [cost_table(content)]),
            assumptions(content, [*study_caveats(content, not_private), *method(content)]),
        ],
    )


def capacity_table(content: Content) -> Table:
    """Return each strategy's capacity, and the limit that binds first."""
    noun, rows = device_noun(content), []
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
        ends = dict.fromkeys([f"{row['fewest']:,}", f"{'≥ ' if capped else ''}{row['most']:,}"])
        spread = " to ".join(ends)
        per_home = amount(row["devices"] / content["homes"], 2)
        rows.append([row["strategy"], binds, device_count(row, "≥ "), spread, per_home])
    header = ["Strategy", "Binds first (placements)", f"{capital(noun)}s", "Range", "Per home"]
    return Table(header, rows, text_columns=2)


def upgrade_table(content: Content) -> Table | None:
    """Return the upgrades needed to host more devices, or None if the folder has none stored."""
    cells: dict[int, list[str]] = {}
    for row in content["upgrades"]:
        cell = f"{row['upgrades']:,}"
        if row["fewest"] < row["most"]:
            cell += f" ({row['fewest']:,} to {row['most']:,})"
        if row["other_limits_broken"]:
            cell += ", and other limits"
        cells.setdefault(row["devices"], []).append(cell)
    rows = [[counted(count, device_noun(content)), *own] for count, own in cells.items()]
    names = [row["strategy"] for row in content["strategies"]]
    return Table(["Upgrades to host", *names], rows) if rows else None


def _with_upgrades(content: Content) -> list[Section]:
    text = (
        "The transformers and lines that devices break for longer than the tolerance, and that "
        "would have to be replaced: the median over placements, and the range. Other limits are "
        "voltages, the total and convergence. The plan command sizes, times and costs upgrades."
    )
    table = upgrade_table(content)
    return [Section("More, with upgrades", text, [table])] if table else []


def cost_table(content: Content) -> Table:
    """Return the cost of energy and the changes in bills at each strategy's capacity."""
    rows, currency = content["strategies"], content["currency"]
    lines = [
        [f"Devices' energy at the wholesale price, {currency}/MWh"],
        ["Under the strategy", *(amount(row["cost_per_mwh"], 2) for row in rows)],
        [
            f"Same devices under {reference_of(content['scenario'])}",
            *(amount(row["top_down_cost_per_mwh"], 2) for row in rows),
        ],
    ]
    for group, whom in (("owner", "with"), ("neighbour", "without")):
        if any(row[f"{group}_top_down_bill"] is not None for row in rows):
            lines.append([f"Homes {whom} devices, {currency}"])
            for key, label in _BILLS_OF_PROGRAMME if content["scenario"]["programme"] else _BILLS:
                values = [row[f"{group}_{key}"] for row in rows]
                cells = (money_change(v) if "change" in key else amount(v, 2) for v in values)
                lines.append([label, *cells])
    lines.append(["Owners"])
    for metric in shown_in("capacity"):
        applies = metric.concerns != ("adders" if content["scenario"]["programme"] else "programme")
        if applies and metric.name != "cost_per_mwh" and metric.name in rows[0]:
            amounts = (metric_amount(metric, row[metric.name]) for row in rows)
            lines.append([metric.heading(currency), *amounts])
    return Table(["", *(row["strategy"] for row in rows)], lines)


def _spread(content: Content) -> Chart:
    traces = []
    for row in content["strategies"]:
        name = row["strategy"]
        counts = [each["devices"] for each in content["placements"] if each["strategy"] == name]
        bar = {"type": "bar", "orientation": "h", "marker": {"color": colour(name) + "55"}}
        traces.append(bar | {"name": "median", "x": [row["devices"]], "y": [literal(name)]})
        traces.append(dots(name, counts, []) | {"y": [literal(name)] * len(counts)})
    x, y = axis(f"{capital(device_noun(content))}s"), axis(autorange="reversed", showgrid=False)
    drawn = figure(traces, x, y, showlegend=False, barmode="overlay", bargap=0.45)
    return Chart("The median, and each placement", drawn, 300, half_width=True)


def _trials(content: Content) -> Chart:
    names, traces = [row["strategy"] for row in content["strategies"]], []
    for name in names:
        own = [trial for trial in content["trials"] if trial["strategy"] == name]
        shares = [100 * trial["share_of_time"] for trial in own]
        traces.append(dots(name, [trial["devices"] for trial in own], shares, 7, opacity=0.8))
    x = axis(f"{capital(device_noun(content))}s", rangemode="tozero")
    y = axis("% of the time", rangemode="tozero")
    drawn = figure(
        traces, x, y, [level(100 * content["tolerance"], "tolerance", at="start")], showlegend=False
    )
    return Chart("The most broken limit, at every count tried", drawn, 300, True, key_of(names))


def _limit(kind: str, element: str) -> str:
    names = {"total": "the total limit", "voltage": f"voltage at {element}"}
    return names.get(kind, element)
