"""The page of a plan over several feeders, each of which has its own page in its folder."""

from pathlib import Path

from federates.folder import Folder
from gridnudge.phrases import counted
from gridnudge.report import plan_answer
from gridnudge.report.assumptions import study_caveats
from gridnudge.report.page import Page, Section, Table
from gridnudge.report.plan_answer import Content, money, rows_of
from gridnudge.report.plan_page import not_private, value_rows
from gridnudge.report.wording import UNKNOWN, those_that_hold

_ADDED = (
    *("upgrades", "upgrade_cost_npv", "energy_cost_npv", "total_npv", "payout_npv"),
    *("unresolved", "unconverged_steps", "unmet_energy_kwh", "discomfort_kh"),
    *("most_unmet_energy_kwh", "most_discomfort_kh", "reward_npv"),
)


def lay_out(folder: Path, content: Content) -> Page:
    """Return the page that sums the plans of several feeders."""
    plans = {name: Folder(folder / name).read_json("upgrade_plan") for name in content["scenarios"]}
    each = [rows_of(plan) for plan in plans.values()]
    names = list(dict.fromkeys(name for rows in each for name in rows))
    sums = {
        name: {key: sum(rows[name].get(key, 0) for rows in each) for key in _ADDED}
        for name in names
        if all(name in rows for rows in each)
    }
    currency = next(iter(plans.values()))["currency"]
    lines = [
        [feeder, *(money(rows[name]["total_npv"]) if name in rows else UNKNOWN for name in names)]
        for feeder, rows in zip(plans, each, strict=True)
    ]
    bases = {(p["first_year"], p["scenario"]["plan"]["discount_rate"]) for p in plans.values()}
    costly = (plan_answer.moves_much_money(row) for rows in each for row in rows.values())
    flags = those_that_hold(
        {
            "Generic costs": not all(plan["scenario"]["plan"]["costs"] for plan in plans.values()),
            "The feeders differ in first year or discount rate": len(bases) > 1,
            "Adders move much money": any(costly),
        }
    )
    text = "Sums over the strategies that every feeder ran. Each has report.html in its folder."
    together = Table(["", *sums], value_rows(sums, currency))
    return Page(
        kind="Upgrade plan",
        name=counted(len(plans), "feeder"),
        answer=plan_answer.verdict(f"The {len(plans):,} feeders need", sums, currency),
        facts=[counted(sum(plan["homes"] for plan in plans.values()), "home")],
        warnings=flags,
        sections=[
            Section("All feeders", text, [together]),
            Section(
                f"Total present value by feeder, {currency}",
                tables=[Table(["Feeder", *names], lines)],
            ),
            *(Section(name, plan_answer.answer(p), points=notes(p)) for name, p in plans.items()),
        ],
    )


def notes(plan: Content) -> list[str]:
    """Return all the sentences that must accompany one feeder's figures."""
    said = [plan_answer.rule(plan), plan_answer.scaling(plan), *plan_answer.cautions(plan)]
    return said + study_caveats(plan, not_private(plan))
