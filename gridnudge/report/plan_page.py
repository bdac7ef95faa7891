"""The page of `plan`. The command line prints its first table too."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from federates.strategies import BASELINE
from feeders.model.geometry import Geometry
from gridnudge.phrases import counted
from gridnudge.report import plan_answer
from gridnudge.report.assumptions import assumptions, facts, study_caveats, warnings
from gridnudge.report.charts import axis, colour, dots, figure, literal, numbers
from gridnudge.report.feeder_map import marked_map
from gridnudge.report.page import Chart, Page, Section, Table
from gridnudge.report.plan_answer import Content, Rows, contest, money, rows_of
from gridnudge.report.wording import UNKNOWN, amount, meanings, those_that_hold

# From the first years to the last: the sooner, the darker.
_YEAR_COLOURS = ("#3b0f70", "#8c2981", "#de4968", "#fe9f6d", "#e3c84a")


def lay_out(folder: Path, content: Content) -> Page:
    """Return the page of one feeder's plan, from its upgrade_plan.json."""
    rows, plan = rows_of(content), content["scenario"]["plan"]
    flags = warnings(content, not_private(content)) + those_that_hold(
        {
            "Generic costs": not plan["costs"],
            "Some assets stay overloaded": any(content["unresolved"].values()),
            "Voltage violations remain": any(row["voltages_out_of_band"] for row in rows.values()),
            "Adders move much money": any(map(plan_answer.moves_much_money, rows.values())),
            "Some strategies leave needs unmet": plan_answer.shortfalls(rows),
        }
    )
    years = f"{content['first_year']} to {content['last_year']}"
    points = [plan_answer.scaling(content), *plan_answer.cautions(content), *meanings(list(rows))]
    caveats = [*plan_answer.method(content), *study_caveats(content, not_private(content))]
    more = len(content["windows"]) - 1
    spans = [counted(more, "more window"), years] if more else [years]
    return Page(
        kind="Upgrade plan",
        name=content["scenario"]["name"],
        answer=plan_answer.answer(content),
        facts=[*facts(content), *spans, counted(plan["placements"], "random placement")],
        warnings=flags,
        sections=[
            Section(
                "What each strategy costs",
                plan_answer.rule(content),
                [plan_table(content)],
                points=points,
            ),
            *share_sections(content),
            _spending(content),
            _maps(folder, content),
            *_lists(content),
            assumptions(content, caveats),
        ],
        essentials=plan_answer.essentials(content),
    )


def not_private(content: Content) -> list[str]:
    """Return the plan's strategies that are told the owners' needs."""
    return [row["strategy"] for row in content["strategies"] if not row["private"]]


def value_rows(rows: Rows, currency: str) -> list[list[str]]:
    """Return the rows of upgrades and present values, which can be summed over feeders."""

    def line(label: str, key: str, less: str | None = None, sign: str = "") -> list[str]:
        cells = (
            UNKNOWN
            if less and name == BASELINE
            else money(row[key] - (rows[less][key] if less else 0), sign)
            for name, row in rows.items()
        )
        return [label, *cells]

    lines = [
        ["Upgrades"],
        line("Assets replaced", "upgrades"),
        [f"Present value, {currency}"],
        line("Upgrades", "upgrade_cost_npv"),
        line("Of this, beyond the feeder's own needs", "upgrade_cost_npv", BASELINE),
        line("Devices' energy at wholesale", "energy_cost_npv"),
    ]
    if any(row.get("reward_npv") for row in rows.values()):
        lines.append(line("Rewards", "reward_npv"))
    lines.append(line("Total", "total_npv"))
    if rival := contest(rows)[1]:
        lines.append(line(f"Total against {rival}", "total_npv", rival, "+"))
    if any(row["payout_npv"] for row in rows.values()):
        lines.append(line("DSO's payout through adders (a transfer)", "payout_npv"))
    return lines


def plan_table(content: Content) -> Table:
    """Return each strategy's upgrades and present values, and what remains in the last year."""
    rows = rows_of(content)

    def line(label: str, cell: Callable[[Content], str]) -> list[str]:
        return [label, *map(cell, rows.values())]

    lines = value_rows(rows, content["currency"])
    if any(row.get("break_even_per_home_year") is not None for row in rows.values()):
        lines += [
            ["Enrolment"],
            line(f"Homes in {content['last_year']}", lambda r: f"{r['enrolled_homes']:,}"),
            line(f"Break-even, {content['currency']} a home a year", _break_even),
        ]
    if content["scenario"]["plan"]["placements"] > 1:
        lines += [
            ["Over placements"],
            line("Assets replaced", lambda r: f"{r['upgrades_low']:,} to {r['upgrades_high']:,}"),
            line("Lowest total", lambda r: money(r["total_npv_low"])),
            line("Highest total", lambda r: money(r["total_npv_high"])),
        ]
    lines += [
        [f"What remains in {content['last_year']}"],
        line("Assets past the rule", lambda r: f"{r['unresolved']:,}"),
        line("Voltages out of band", lambda r: f"{r['voltages_out_of_band']:,}"),
        line("Lowest voltage, pu", lambda r: amount(r["min_voltage_pu"], 3)),
        line("Highest voltage, pu", lambda r: amount(r["max_voltage_pu"], 3)),
    ]
    for key, label in (
        ("overload_kwh", "Above the total limit, kWh in the days run"),
        ("curtailed_kwh", "Energy curtailed, kWh a year"),
        ("unmet_energy_kwh", "Energy unmet, kWh a year"),
        ("discomfort_kh", "Discomfort, K·h a year"),
    ):
        if any(row[key] for row in rows.values()):
            lines.append([label, *(amount(row[key], 0) for row in rows.values())])
    return Table(["", *rows], lines)


def _break_even(row: Content) -> str:
    most = row["break_even_per_home_year"]
    return UNKNOWN if most is None else money(most)


def share_sections(content: Content) -> list[Section]:
    """Return the section on upgrades avoided against the share enrolled, if any were tried."""
    if not (shares := content["shares"]):
        return []
    lead, currency, year = shares[-1]["strategy"], content["currency"], content["last_year"]
    header = ["Share enrolled", "Homes", "Upgrades", "Avoided", f"Cost avoided, {currency}"]
    rows = [
        [
            f"{100 * row['enrolled']:g}%",
            *(f"{row[key]:,}" for key in ("enrolled_homes", "upgrades", "upgrades_avoided")),
            money(shares[0]["upgrade_cost"] - row["upgrade_cost"]),
            money(row["reward"]),
        ]
        for row in shares
    ]
    header.append(f"Rewards, {currency} a year")
    x, y = [100 * row["enrolled"] for row in shares], [row["upgrades_avoided"] for row in shares]
    curve = dots(lead, x, y, mode="lines+markers", line={"color": colour(lead)})
    axes = axis("Enrolled, % of the homes with a device"), axis("Upgrades", rangemode="tozero")
    chart = Chart("Upgrades avoided", figure([curve], *axes, showlegend=False), 240)
    how = "by risk" if content["scenario"]["programme"]["choose"] == "risk" else "at random"
    text = (
        f"The assets that the devices of {year} would make fail on today's feeder, under {lead}, "
        f"with homes enrolled {how}. Each row is one run with the first placement, and is not "
        "discounted. The plan above may count more, since it can replace an asset twice."
    )
    return [Section("Upgrades against the share enrolled", text, [Table(header, rows)], [chart])]


def _spending(content: Content) -> Section:
    years = list(range(content["first_year"], content["last_year"] + 1))
    spent = {name: np.zeros(len(years)) for name in rows_of(content)}
    for upgrade in content["upgrades"]:
        spent[upgrade["strategy"]][upgrade["year"] - years[0]] += upgrade["cost"]
    bars = [
        {"type": "bar", "name": literal(name), "x": years, "y": numbers(cost)}
        | {"marker": {"color": colour(name)}}
        for name, cost in spent.items()
    ]
    x, y = (
        axis(type="category", showgrid=False),
        axis(content["currency"], tickformat=",", rangemode="nonnegative"),
    )
    chart = Chart("Upgrades in each year, not discounted", figure(bars, x, y, barmode="group"), 320)
    lines = [[str(year), *(money(c[k]) for c in spent.values())] for k, year in enumerate(years)]
    folded = "The same as a table", Table(["Year", *spent], lines)
    return Section("Spending by year", charts=[chart], folded=folded)


def _maps(folder: Path, content: Content) -> Section:
    with np.load(folder / "geometry.npz", allow_pickle=False) as arrays:
        geometry = Geometry(**arrays)
    years = np.arange(content["first_year"], content["last_year"] + 1)
    spans = np.array_split(years, min(len(years), len(_YEAR_COLOURS)))
    tint = {int(y): shade for span, shade in zip(spans, _YEAR_COLOURS, strict=False) for y in span}
    key = [
        ("●", tint[span[0]], " to ".join(map(str, dict.fromkeys(span[[0, -1]])))) for span in spans
    ]
    charts = []
    for name in rows_of(content):
        own = [upgrade for upgrade in content["upgrades"] if upgrade["strategy"] == name][::-1]
        drawn, height_px = marked_map(
            geometry,
            [content["bus_of_asset"][upgrade["element"]] for upgrade in own],
            [tint[upgrade["year"]] for upgrade in own],
            ["square" if upgrade["kind"] == "transformer" else "x" for upgrade in own],
            [f"{u['year']}: {u['element']}, {_ratings(u)}" for u in own],
        )
        charts.append(Chart(name, drawn, height_px, half_width=True, key=key))
    text = (
        "Squares are transformers and crosses are lines, by the year in which each is first "
        "replaced. The triangle is the source."
    )
    if geometry.schematic:
        text += " The model has no coordinates, so it is drawn as a tree."
    return Section("Where and when", text, charts=charts)


def _lists(content: Content) -> list[Section]:
    header = ["Year", "Asset", "Cause", "Rating", f"Cost, {content['currency']}"]
    header += ["Placements", "Without devices"]

    def lines(name: str) -> list[list[str]]:
        return [
            [
                *(str(u["year"]), u["element"], u["cause"], _ratings(u), money(u["cost"])),
                f"{u['placements']} of {content['scenario']['plan']['placements']}",
                str(u["year_without_devices"] or UNKNOWN),
            ]
            for u in content["upgrades"]
            if u["strategy"] == name
        ]

    sections = []
    for name in rows_of(content):
        title = (
            "What the feeder needs without devices"
            if name == BASELINE
            else f"Assets to replace under {name}"
        )
        if not (own := lines(name)):
            sections.append(Section(title, "None."))
        elif len(own) <= 12:
            sections.append(Section(title, tables=[Table(header, own, 3)]))
        else:
            folded = f"All {len(own):,}, as in upgrades.csv", Table(header, own, 3)
            sections.append(
                Section(title, "The first five:", [Table(header, own[:5], 3)], folded=folded)
            )
    return sections


def _ratings(upgrade: Content) -> str:
    unit = "kVA" if upgrade["kind"] == "transformer" else "A"
    return f"{upgrade['old_rating']:,g} to {upgrade['new_rating']:,g} {unit}"
