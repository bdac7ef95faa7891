"""What a plan found, in words."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from federates.kinds import KINDS
from federates.strategies import BASELINE, DAY_AHEAD, DEFAULT, REFERENCE, TOU, UNCONTROLLED
from gridnudge.phrases import counted, listing
from gridnudge.report.wording import amount, listed
from gridnudge.results.caveats import LARGE_PAYOUT
from gridnudge.scenario.plan import PlanKeys, share_in

Content = dict[str, Any]
Rows = Mapping[str, Content]  # by strategy

_WAYS = {
    DEFAULT: "with price adders",
    DAY_AHEAD: "with day-ahead prices",
    TOU: "under the time-of-use tariff",
    REFERENCE: "on the wholesale price",
    UNCONTROLLED: "with no control",
}


def money(value: float, sign: str = "") -> str:
    return f"{round(value) or 0:{sign},}" if round(value) else "0"


def rows_of(content: Content) -> dict[str, Content]:
    return {row["strategy"]: row for row in content["strategies"]}


def contest(rows: Rows) -> tuple[str, str | None]:
    """The strategy on trial, and what the utility would do without it."""
    names = [name for name in rows if name != BASELINE] or [BASELINE]
    lead = next((name for name in (DEFAULT, DAY_AHEAD) if name in names), names[-1])
    others = (n for n in (TOU, UNCONTROLLED, REFERENCE, *names) if n in names and n != lead)
    return lead, next(others, None)


def answer(content: Content) -> str:
    plan, rows = content["scenario"]["plan"], rows_of(content)
    lead, rival = contest(rows)
    spread = ""
    if rival and plan["placements"] > 1:
        total = {(row["strategy"], row["seed"]): row["total_npv"] for row in content["placements"]}
        saved = [total[rival, seed] - total[lead, seed] for name, seed in total if name == lead]
        spread = (
            f" (over {len(saved)} placements, the saving runs from {money(min(saved))} to "
            f"{money(max(saved))})"
        )
    opening = f"With {_grown(content)} of homes in {content['last_year']}, the feeder needs"
    return verdict(opening, rows, content["currency"], spread)


def _grown(content: Content) -> str:
    keys, year = PlanKeys.model_validate(content["scenario"]["plan"]), content["last_year"]
    share_of: dict[str, float] = defaultdict(float)
    for number, shares in keys.growing.items():
        kind = KINDS[content["scenario"]["fleet"][number]["kind"]]
        share_of[f"{kind.noun}s"] += share_in(year, shares)
    if keys.solar:
        share_of["solar"] = share_in(year, keys.solar)
    return listed([f"{noun} at {100 * share:g}%" for noun, share in share_of.items()])


def verdict(opening: str, rows: Rows, currency: str, spread: str = "") -> str:
    lead, rival = contest(rows)
    first = rows[lead]
    said = f"{opening} {counted(first['upgrades'], 'upgrade')} {_way(lead)}"
    if rival is None:
        said += f", for {money(first['upgrade_cost_npv'])} {currency} in present value"
    else:
        saved = rows[rival]["total_npv"] - first["total_npv"]
        subject = "these prices" if lead in (DEFAULT, DAY_AHEAD) else "the former would"
        outcome = f"save {money(saved)} {currency}"
        if round(saved) <= 0:
            outcome = f"cost {money(-saved)} {currency} more" if round(saved) else "save nothing"
        said += f", against {rows[rival]['upgrades']:,} {_way(rival)}; counting upgrades and "
        said += f"energy in present value, {subject} {outcome}{spread}"
        said += ", so they are not worth it here" * (round(saved) <= 0 and lead in _WAYS)
        cheapest = min((n for n in rows if n != BASELINE), key=lambda n: rows[n]["total_npv"])
        if cheapest not in (lead, rival) and rows[cheapest]["total_npv"] < first["total_npv"]:
            less = money(first["total_npv"] - rows[cheapest]["total_npv"])
            said += f", and {cheapest} costs least, {less} {currency} below {lead}"
    compared = [rows[name] for name in (lead, rival) if name]
    if any(row["unconverged_steps"] for row in compared):
        said += "; power flow did not always converge, so more may be needed"
    paid = first["payout_npv"]
    if moves_much_money(first) or (rival and abs(round(paid)) > abs(saved)):
        said += f"; if adders are billed, the DSO also {'pays out' if paid > 0 else 'collects'} "
        said += f"{money(abs(paid))} {currency}"
    if any(row["unresolved"] for row in compared):
        said += "; some assets stay overloaded, and are not costed"
    return said + "."


def _way(name: str) -> str:
    return _WAYS.get(name, f"under {name}")


def rule(content: Content) -> str:
    plan, limits = content["scenario"]["plan"], content["scenario"]["limits"]
    return (
        f"An asset is replaced in the first year in which it passes its planning limit "
        f"({limits['transformer_loading']:.0%} of a transformer's rating, "
        f"{limits['line_loading']:.0%} of a line's) for over {plan['max_overload']} in any 24 "
        f"hours, or ages at over {plan['max_ageing']:g} times its normal rate, by the smallest "
        f"standard size that suffices in that year. Values are discounted to "
        f"{content['first_year']} at {100 * plan['discount_rate']:g}% a year."
    )


def scaling(content: Content) -> str:
    windows = [
        f"the {each['days']:.3g}-day window from {each['start'][:10]} stands for "
        f"{each['days_a_year']:.4g} days"
        for each in content["windows"]
    ]
    return (
        f"In every year, {listed(windows)}: energy cost, payout and unmet needs are scaled in that "
        "proportion, at the same prices each year. Assets are judged on those days alone."
    )


def moves_much_money(row: Content) -> bool:
    return bool(abs(row.get("payout_share", 0)) > LARGE_PAYOUT)


def cautions(content: Content) -> list[str]:
    said, last = [], content["last_year"]
    for name, row in rows_of(content).items():
        if left := content["unresolved"][name]:
            said.append(
                f"{name}: {counted(len(left), 'asset')} still past the rule in {last}, and not "
                f"costed; the table of costs may have no size for them: {listing(left, 5)}."
            )
        if row["unconverged_steps"]:
            said.append(
                f"{name}: power flow did not converge at {row['unconverged_steps']:,.0f} steps"
                ", whose loads are unknown, and ageing was not judged in those runs."
            )
        if row["solver_failures"]:
            said.append(
                f"{name}: a safe signal was sent at {counted(row['solver_failures'], 'step')}."
            )
        if moves_much_money(row):
            share = row["payout_share"]
            said.append(
                f"{name}: Warning: if adders are billed, the DSO "
                f"{'pays out' if share > 0 else 'collects'} up to {abs(share):.0%} of a year's "
                "bills at the plain price. dso.max_adder_per_mwh bounds that."
            )
        if row["unmet_energy_kwh"] > 1e-3:
            unmet = amount(row["unmet_energy_kwh"], 0)
            said.append(f"{name}: owners go without {unmet} kWh in {last}, which is not costed.")
    if any(window["days"] % 1 for window in content["windows"]):
        said.append("Warning: a window is not of whole days, so a year's energy is skewed.")
    if any(row["voltages_out_of_band"] for row in content["strategies"]):
        said.append("Voltages out of their band remain: the plan buys nothing to mend them.")
    return [*said, *content["cost_notes"]]


def method(content: Content) -> list[str]:
    plan = content["scenario"]["plan"]
    changes = (f"{k}={'none' if v is None else v}" for k, v in content["last_year_keys"].items())
    return [
        f"Of {counted(plan['placements'], 'random placement')}, the figures are those of the one "
        f"with the median cost (seed {content['seed']}), for every strategy alike. Which small "
        "transformer fails depends on who buys a device, so trust the counts more than the names. "
        "A seed also draws any synthetic inputs anew.",
        f"Household demand grows by {100 * plan['load_growth']:g}% a year; loads without homes do "
        "not. Each year runs on the feeder as the years before left it, and the last is run again "
        "until nothing more fails. A new transformer keeps its impedance in percent, and a new "
        "conductor's resistance falls as its rating rises.",
        "Not counted: losses, metering and signalling, salvage, and all later years. "
        "If adders are billed, the payout moves money from the DSO to customers, or below 0 the "
        "other way, and is no cost to both together. Notes on inputs "
        "are those of the year with the most devices.",
        "To run the last year again, on upgraded/<strategy>.dss as feeder.model with "
        "upgraded/homes.csv as feeder.placement, add: "
        + " ".join(f"--set {change}" for change in changes)
        + " and the keys of one of plan.windows" * bool(plan["windows"]),
    ]
