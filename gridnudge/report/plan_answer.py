"""What a plan found, in words."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from federates.kinds import noun_of
from federates.strategies import BASELINE, DAY_AHEAD, DEFAULT, REFERENCE, TOU, UNCONTROLLED
from gridnudge.phrases import counted, listing
from gridnudge.report.essentials import AGAINST, COST, WHO_PAYS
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
_PARTS_OF_TOTAL = {
    "upgrades": "upgrade_cost_npv",
    "energy": "energy_cost_npv",
    "rewards": "reward_npv",
}
# Some discomfort comes of the weather under every strategy. More than this share above the least
# of any strategy, and this many K·h a year, comes of the strategy.
_DISCOMFORT_SHARE, _DISCOMFORT_KH = 0.05, 10.0
_LEAST_UNMET_KWH = 1e-3
_LEAST_CHARGING_SEEN = 0.5


def money(value: float, sign: str = "") -> str:
    """Return an amount in whole units of currency, with thousands separated."""
    return f"{round(value) or 0:{sign},}" if round(value) else "0"


def rows_of(content: Content) -> dict[str, Content]:
    """Return a plan's rows by strategy."""
    return {row["strategy"]: row for row in content["strategies"]}


def contest(rows: Rows) -> tuple[str, str | None]:
    """Return the strategy on trial, and the one that its saving is measured against.

    Adders are measured against the plain price alone, so that they are credited only with what
    they change. Other strategies are measured against what the utility would otherwise do.
    """
    names = [name for name in rows if name != BASELINE] or [BASELINE]
    lead = next((name for name in (DEFAULT, DAY_AHEAD) if name in names), names[-1])
    if lead in (DEFAULT, DAY_AHEAD) and REFERENCE in names:
        return lead, REFERENCE
    others = (n for n in (TOU, UNCONTROLLED, REFERENCE, *names) if n in names and n != lead)
    return lead, next(others, None)


def answer(content: Content) -> str:
    """Return the first sentence of one feeder's plan."""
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
    setting = f"With {_grown(content)} of homes in {content['last_year']}"
    if content["scenario"]["programme"] and (enrolled := rows[lead]["enrolled_homes"]):
        setting += f" and {counted(enrolled, 'home')} enrolled"
    opening = f"{setting}, the feeder needs"
    return verdict(opening, rows, content["currency"], spread)


def essentials(content: Content) -> list[tuple[str, str]]:
    """Return what the plan is measured against, what it costs and who pays."""
    rows, currency = rows_of(content), content["currency"]
    lead, rival = contest(rows)
    if rival is None:
        return []
    first, other = rows[lead], rows[rival]
    against = (
        f"The same homes and devices {_way(rival)} ({rival}), from {content['first_year']} to "
        f"{content['last_year']}. That needs {counted(other['upgrades'], 'upgrade')}, for "
        f"{money(other['upgrade_cost_npv'])} {currency} in present value."
    )
    changes = [
        f"{money(abs(first[key] - other[key]))} {'less' if first[key] < other[key] else 'more'} "
        f"on {label}"
        for label, key in _PARTS_OF_TOTAL.items()
        if key != "reward_npv" or first.get(key)
    ]
    cost = f"In {currency} of present value, {lead} spends {listed(changes)}. "
    cost += _break_even(content, first)
    if content["scenario"]["programme"]:
        who = (
            "The utility, and so its customers as a whole, pays for upgrades and rewards. Enrolled "
            "homes pay their plain bill less the reward, and the others the plain bill."
        )
    else:
        paid = first["payout_npv"]
        who = (
            "The utility pays for upgrades, and owners for their devices' energy. If adders are "
            f"billed, the DSO also {'pays out' if paid >= 0 else 'collects'} {money(abs(paid))} "
            f"{currency}."
        )
    return [(AGAINST, against), (COST, cost.strip()), (WHO_PAYS, who)]


def _break_even(content: Content, row: Content) -> str:
    if (most := row.get("break_even_per_home_year")) is None:
        return ""
    spread, currency = "", content["currency"]
    if content["scenario"]["plan"]["placements"] > 1:
        low, high = (money(row[f"break_even_per_home_year_{end}"]) for end in ("low", "high"))
        spread = f" ({low} to {high} over placements)"
    said = f"It breaks even at {money(most)} {currency} for an enrolled home a year{spread}"
    if most <= 0:
        said += ", so it does not pay even if it is free"
    if row["reward_npv"]:
        said += f", and rewards alone take {money(row['reward_npv'] / row['enrolled_home_years'])}"
    return f"{said}."


def _grown(content: Content) -> str:
    keys, year = PlanKeys.model_validate(content["scenario"]["plan"]), content["last_year"]
    share_of: dict[str, float] = defaultdict(float)
    for number, shares in keys.growing.items():
        noun = noun_of(content["scenario"]["fleet"][number]["kind"])
        share_of[f"{noun}s"] += share_in(year, shares)
    if keys.solar:
        share_of["solar"] = share_in(year, keys.solar)
    return listed([f"{noun} at {100 * share:g}%" for noun, share in share_of.items()])


def verdict(opening: str, rows: Rows, currency: str, spread: str = "") -> str:
    """Return the plan's first sentence, which goes on from `opening`."""
    lead, rival = contest(rows)
    first, short = rows[lead], shortfalls(rows)
    needs = f"{opening} {counted(first['upgrades'], 'upgrade')} {_way(lead)}"
    saved = rows[rival]["total_npv"] - first["total_npv"] if rival else 0
    if rival is None:
        clauses = [f"{needs}, for {money(first['upgrade_cost_npv'])} {currency} in present value"]
    else:
        clauses = [needs + _against(rows, lead, rival)]
        if lead not in short and rival not in short:
            counts = (
                "upgrades, energy and rewards" if first.get("reward_npv") else "upgrades and energy"
            )
            clauses.append(f"counting {counts} {_saving(lead, rival, saved, currency, spread)}")
    sound = [name for name in rows if name != BASELINE and name not in short]
    cheapest = min(sound, key=lambda name: rows[name]["total_npv"], default=lead)
    if rival and (lead in short or rival in short) and sound:
        clauses.append(f"of the strategies that meet all needs, {cheapest} costs least")
    elif cheapest not in (lead, rival) and rows[cheapest]["total_npv"] < first["total_npv"]:
        less = money(first["total_npv"] - rows[cheapest]["total_npv"])
        clauses.append(f"{cheapest} costs least, {less} {currency} below {lead}")
    clauses += (f"{name} is no winner, since it leaves {what}" for name, what in short.items())
    compared = [rows[name] for name in (lead, rival) if name]
    if any(row["unconverged_steps"] for row in compared):
        clauses.append("power flow did not always converge, so more may be needed")
    paid = first["payout_npv"]
    if moves_much_money(first) or (rival and abs(round(paid)) > abs(saved)):
        verb = "pays out" if paid > 0 else "collects"
        clauses.append(f"if adders are billed, the DSO also {verb} {money(abs(paid))} {currency}")
    if any(row["unresolved"] for row in compared):
        clauses.append("some assets stay overloaded, and are not costed")
    return "; ".join(clauses) + "."


def shortfalls(rows: Rows) -> dict[str, str]:
    """Return what owners go without in their worst year, for each strategy that fails them."""

    def worst(name: str, key: str) -> float:
        return float(max(rows[name].get(f"most_{key}", 0), rows[name].get(key, 0)))

    names, found = [name for name in rows if name != BASELINE], {}
    least_kh = min((worst(name, "discomfort_kh") for name in names), default=0)
    for name in names:
        unmet_kwh, more_kh = (
            worst(name, "unmet_energy_kwh"),
            worst(name, "discomfort_kh") - least_kh,
        )
        if unmet_kwh > _LEAST_UNMET_KWH:
            found[name] = f"up to {amount(unmet_kwh, 0)} kWh a year of the owners' needs unmet"
        elif more_kh > _DISCOMFORT_SHARE * least_kh + _DISCOMFORT_KH:
            found[name] = (
                f"comfort unmet, by up to {amount(more_kh, 0)} K·h a year more than others"
            )
    return found


def _against(rows: Rows, lead: str, rival: str) -> str:
    """Return the words that set the upgrades of other strategies beside those of the lead."""
    others = [rival]
    if rival == REFERENCE:
        others += [name for name in (TOU, UNCONTROLLED) if name in rows and name != lead][:1]
    counts = [f"{rows[name]['upgrades']:,} {_way(name)}" for name in others]
    is_same = all(rows[lead].get(k) == rows[rival].get(k) for k in ("upgrades", "upgrade_cost_npv"))
    if not (is_same and rival == REFERENCE):
        return f", against {listed(counts)}"
    same = f", and the same on the wholesale price alone ({REFERENCE}), so the adders avoid none"
    return ", against ".join([same, *counts[1:]])


def _saving(lead: str, rival: str, saved: float, currency: str, spread: str) -> str:
    subject = "the adders" if lead in (DEFAULT, DAY_AHEAD) else f"{lead} would"
    if round(saved) > 0:
        outcome = f"save {money(saved)} {currency}"
    elif round(saved) < 0:
        outcome = f"cost {money(-saved)} {currency} more"
    else:
        outcome = "save nothing"
    said = f"in present value, {subject} {outcome} against {rival}"
    if round(saved) <= 0 and lead in (DEFAULT, DAY_AHEAD):
        return f"{said}{spread}, so they are not worth it here"
    return said + spread


def _way(name: str) -> str:
    return _WAYS.get(name, f"under {name}")


def rule(content: Content) -> str:
    """Return the sentences that say when an asset is replaced, and how costs are discounted."""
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
    """Return the sentences that say how the simulated days are scaled to a year."""
    windows = [
        f"the {each['days']:.3g}-day window from {each['start'][:10]} stands for "
        f"{each['days_a_year']:.4g} days"
        for each in content["windows"]
    ]
    return (
        f"In every year, {listed(windows)}: energy cost, rewards, payout and unmet needs are "
        "scaled in that proportion, at the same prices each year. Assets are judged on those days "
        "alone."
    )


def moves_much_money(row: Content) -> bool:
    """Return whether billing a strategy's adders would move a large share of any year's bills."""
    return bool(abs(row.get("payout_share", 0)) > LARGE_PAYOUT)


def cautions(content: Content) -> list[str]:
    """Return what a reader must know before quoting the plan, such as assets left overloaded."""
    said, last = [], content["last_year"]
    for name, row in rows_of(content).items():
        if left := content["unresolved"][name]:
            said.append(
                f"{name}: {counted(len(left), 'asset')} still past the rule in {last}, and not "
                f"costed; the table of costs may have no size for them: {listing(left, 5)}."
            )
        if unconverged := row["unconverged_steps"]:
            said.append(
                f"{name}: power flow did not converge at {counted(unconverged, 'step')}"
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
    if any(year.get("charging_seen", 1) < _LEAST_CHARGING_SEEN for year in content["years"]):
        said.append(
            "Warning: a window ends before most of its sessions have drawn their energy, so the "
            "upgrades and the energy cost may be too low. Lengthen time.drain."
        )
    if content["scenario"]["programme"]:
        said.append(
            "Rewards are scaled up from the days simulated. A real month nets bad days against "
            "good ones before its reward is floored at zero, so they are more likely too high than "
            "too low. A share of homes is chosen anew in each year and window."
        )
    if any(window["days"] % 1 for window in content["windows"]):
        said.append("Warning: a window is not of whole days, so a year's energy is skewed.")
    if any(row["voltages_out_of_band"] for row in content["strategies"]):
        said.append("Voltages out of their band remain: the plan buys nothing to mend them.")
    return [*said, *content["cost_notes"]]


def method(content: Content) -> list[str]:
    """Return the notes on how the plan was made, and how to run its last year again."""
    plan = content["scenario"]["plan"]
    changes = (f"{k}={'none' if v is None else v}" for k, v in content["last_year_keys"].items())
    keys = " ".join(f"--set {change}" for change in changes)
    if plan["windows"]:
        keys += " and the keys of one of plan.windows"
    return [
        f"Of {counted(plan['placements'], 'random placement')}, the figures are those of the one "
        f"with the median cost (seed {content['seed']}), for every strategy alike. Which small "
        "transformer fails depends on who buys a device, so trust the counts more than the names. "
        "A seed also draws any synthetic inputs anew.",
        f"Household demand grows by {100 * plan['load_growth']:g}% a year; loads without homes do "
        "not. Each year runs on the feeder as the years before left it, and the last is run again "
        "until nothing more fails. A new transformer keeps its impedance in percent, and a new "
        "conductor's resistance falls as its rating rises.",
        "Not counted: losses, metering, signalling and recruiting, salvage, and all later years. "
        "If adders are billed, the payout moves money from the DSO to customers, or below 0 the "
        "other way, and is no cost to both together. Notes on inputs "
        "are those of the year with the most devices.",
        "To run the last year again, on upgraded/<strategy>.dss as feeder.model with "
        f"upgraded/homes.csv as feeder.placement, add: {keys}",
    ]
