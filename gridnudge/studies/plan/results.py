"""A case's pathways as tables, upgraded models, upgrade_plan.json and its page."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from federates.folder import Folder
from federates.strategies import BASELINE
from feeders.model.storage import write_record
from gridnudge.report import write_report
from gridnudge.runs.output import file_name
from gridnudge.strategies import discloses_to
from gridnudge.studies.jobs import Message
from gridnudge.studies.plan.case import Case
from gridnudge.studies.plan.costs import GENERIC_SOURCE, SUBSTATION_KVA, Size
from gridnudge.studies.plan.pathway import UNKNOWN_LENGTH_M
from gridnudge.studies.plan.years import changes_in, plan_keys
from gridnudge.studies.tables import json_records, write_table

_UPGRADE = ["strategy", "year", "kind", "element", "old_rating", "new_rating", "cost"]
_SHARE = ["strategy", "enrolled", "enrolled_homes", "upgrades", "upgrade_cost", "reward"]
_LEFT = ("voltages_out_of_band", "min_voltage_pu", "max_voltage_pu", "overload_kwh")
_GONE_WITHOUT = ("unmet_energy_kwh", "discomfort_kh", "curtailed_kwh")


def conclude(folder: Path, case: Case, outcomes: Mapping[str, Message]) -> pd.DataFrame:
    """Write one feeder's tables, upgraded models and page, and return its table of strategies.

    The tables give the placement of median cost, the same for all strategies, so that they add up.
    """
    keys, requests = plan_keys(case.scenario), case.requests()
    found = {(r["strategy"], r["seed"]): outcomes[name] for name, r in requests.items()}
    found = {(name, seed): found[name, seed] for name in case.strategies for seed in case.seeds}
    placements = pd.DataFrame([_valued(case, *key, pathway) for key, pathway in found.items()])
    placements["break_even_per_home_year"] = _break_even(placements, case.reference)
    by_seed = placements.groupby("seed")["total_npv"].sum().sort_values(kind="stable")
    seed = int(by_seed.index[(len(by_seed) - 1) // 2])
    table = placements[placements["seed"] == seed].set_index("strategy")
    for name in ("total_npv", "upgrades", "break_even_per_home_year"):
        spread = placements.groupby("strategy")[name].agg(mean="mean", low="min", high="max")
        table = table.join(spread.add_prefix(f"{name}_"))
    table["private"] = [discloses_to(case.scenario, name) is None for name in table.index]
    upgrades = _upgrades(found, seed)
    years = [
        {"strategy": name, "seed": its_seed, **year, "unresolved": len(year["unresolved"])}
        for (name, its_seed), pathway in found.items()
        for year in pathway["years"]
    ]
    tables = {"plan": table.reset_index(), "upgrades": upgrades, "placements": placements}
    tables |= {
        "years": pd.DataFrame(years),
        "shares": _shares(case, outcomes),
        "costs": pd.DataFrame(case.terms["sizes"], columns=Size._fields),
    }
    for name, rows in tables.items():
        write_table(rows, folder / name)
    _write_models(folder / "upgraded", case, {name: found[name, seed] for name in table.index})
    write_record(folder, case.geometry)
    content = {
        **case.description,
        **{
            name: json_records(tables[name])
            for name in ("upgrades", "placements", "years", "shares")
        },
        "strategies": json_records(tables["plan"]),
        "seed": seed,
        "first_year": keys.years[0],
        "last_year": keys.years[-1],
        "last_year_keys": changes_in(case.scenario, keys.years[-1], seed),
        "unresolved": {name: found[name, seed]["years"][-1]["unresolved"] for name in table.index},
        "bus_of_asset": {name: case.bus_of_asset[name] for name in upgrades["element"]},
        "cost_notes": _cost_notes(case, [u for each in found.values() for u in each["upgrades"]]),
    }
    Folder(folder).write_json("upgrade_plan", content)
    write_report(folder)
    return table


def _valued(case: Case, strategy: str, seed: int, pathway: Message) -> Message:
    """Return a pathway's present values at the first year. Spending counts at each year's start."""
    keys, last = plan_keys(case.scenario), pathway["years"][-1]

    def npv(rows: list[Message], name: str) -> float:
        worth = (
            row[name] / (1 + keys.discount_rate) ** (row["year"] - keys.years[0]) for row in rows
        )
        return round(sum(worth, 0.0), 2)

    upgrade, energy = npv(pathway["upgrades"], "cost"), npv(pathway["years"], "energy_cost")
    reward = npv(pathway["years"], "reward")
    return {
        "strategy": strategy,
        "upgrades": len(pathway["upgrades"]),
        "upgrade_cost_npv": upgrade,
        "energy_cost_npv": energy,
        "total_npv": round(upgrade + energy + reward, 2),
        "reward_npv": reward,
        "enrolled_homes": last["enrolled_homes"],
        "enrolled_home_years": npv(pathway["years"], "enrolled_homes"),
        "payout_npv": npv(pathway["years"], "dso_payout"),
        "payout_share": max((y.get("payout_share", 0.0) for y in pathway["years"]), key=abs),
        "seed": seed,
        "unresolved": len(last["unresolved"]),
        **{name: last[name] for name in (*_LEFT, *_GONE_WITHOUT)},
        "most_unmet_energy_kwh": max(year["unmet_energy_kwh"] for year in pathway["years"]),
        "most_discomfort_kh": max(year["discomfort_kh"] for year in pathway["years"]),
        **{
            n: sum(y[n] for y in pathway["years"]) for n in ("unconverged_steps", "solver_failures")
        },
    }


def _break_even(placements: pd.DataFrame, reference: str) -> pd.Series:
    """Return the most that could be spent on an enrolled home a year, rewards included.

    That is the present value of the upgrades and energy saved against the reference, over that of
    the enrolled homes' years. It is NaN for a strategy that enrols nobody.
    """
    cost = placements["upgrade_cost_npv"] + placements["energy_cost_npv"]
    plain_cost = cost.where(placements["strategy"] == reference)
    saved = plain_cost.groupby(placements["seed"]).transform("max") - cost
    home_years = placements["enrolled_home_years"]
    return (saved / home_years.where(home_years > 0)).round(2)


def _shares(case: Case, outcomes: Mapping[str, Message]) -> pd.DataFrame:
    """Return the upgrades that the last year needs at each share enrolled, from none upwards."""
    rows = []
    for name, request in reversed(case.share_requests().items()):
        (year,), upgrades = outcomes[name]["years"], outcomes[name]["upgrades"]
        failing = len(upgrades) + len(year["unresolved"])
        cost = round(sum(upgrade["cost"] for upgrade in upgrades), 2)
        figures = year["enrolled_homes"], failing, cost, round(year["reward"], 2)
        rows.append((request["strategy"], request["enrolled"], *figures))
    table = pd.DataFrame(rows, columns=_SHARE)
    return table.assign(upgrades_avoided=table["upgrades"].head(1).sum() - table["upgrades"])


def _upgrades(found: Mapping[tuple[str, int], Message], seed: int) -> pd.DataFrame:
    rows = [
        {"strategy": name, "seed": its_seed, **upgrade}
        for (name, its_seed), pathway in found.items()
        for upgrade in pathway["upgrades"]
    ]
    every = pd.DataFrame(rows, columns=[*_UPGRADE, "cause", "seed"])
    every["placements"] = every.groupby(["strategy", "element"])["seed"].transform("nunique")
    own = every[every["seed"] == seed].drop(columns="seed")
    anyway = own[own["strategy"] == BASELINE].groupby("element")["year"].min()
    return own.assign(year_without_devices=own["element"].map(anyway).astype("Int64"))


def _write_models(folder: Path, case: Case, pathways: Mapping[str, Message]) -> None:
    folder.mkdir(exist_ok=True)
    heading = f"! Upgrades up to {plan_keys(case.scenario).years[-1]}"
    for name, pathway in pathways.items():
        text = "\n".join([case.script, heading, *pathway["commands"], "Solve", ""])
        (folder / f"{file_name(name)}.dss").write_text(text, encoding="utf-8")
    loads = [f"load.{name}" for name in case.load_homes]
    homes = pd.DataFrame({"load": loads, "homes": list(case.load_homes.values())})
    homes.to_csv(folder / "homes.csv", index=False)


def _cost_notes(case: Case, upgrades: list[Message]) -> list[str]:
    own, currency = plan_keys(case.scenario).costs, case.description["currency"]
    said = [f"Sizes and costs are those of {Path(own).name}." if own else GENERIC_SOURCE]
    if not own and currency != "USD":
        said.append(f"Warning: those dollars are taken one for one as {currency}.")
    largest_kva = max((u["new_rating"] for u in upgrades if u["kind"] == "transformer"), default=0)
    if largest_kva > SUBSTATION_KVA and not own:
        said.append(
            f"Warning: transformers of up to {largest_kva:,g} kVA are costed at the rate for each "
            "kVA of small ones. One in a substation is likely to cost far more."
        )
    if any(upgrade["length_assumed"] for upgrade in upgrades):
        said.append(
            f"Warning: lines whose length has no unit are costed as {UNKNOWN_LENGTH_M:g} m."
        )
    return said
