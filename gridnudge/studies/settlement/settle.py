"""Reads the prices and the meters, checks that they belong together, and writes the statements."""

import platform
import warnings
from collections.abc import Sequence
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from federates.folder import Folder
from gridnudge.errors import InputError, InputWarning
from gridnudge.inputs.enrolment import listed_accounts
from gridnudge.phrases import counted, listing
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.sources.accounts import account_key
from gridnudge.report import write_report
from gridnudge.results.versions import SCHEMA_VERSION
from gridnudge.runs import output_files
from gridnudge.runs.output import claimed, output_folder, output_problems
from gridnudge.scenario import Overrides, Scenario, ScenarioSource, resolve, scenario_files
from gridnudge.scenario.given_tables import given_files, stored_in
from gridnudge.scenario.values import as_moment
from gridnudge.studies.prices.published import Published
from gridnudge.studies.settlement.issues import read_issues
from gridnudge.studies.settlement.meters import AccountMeters, read_account_meters
from gridnudge.studies.settlement.period import Period, settled_period
from gridnudge.studies.settlement.relief import measure_relief
from gridnudge.studies.settlement.statements import Statements, make_statements
from gridnudge.studies.tables import write_table


def settle(
    scenario: ScenarioSource,
    *,
    prices: str | Path | Sequence[str | Path],
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    out: str | Path | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
) -> pd.DataFrame:
    """Make each account's monthly statements from the published prices and its meter.

    Args:
        scenario: A TOML file, a mapping shaped like the TOML, or a `Scenario`. Its `demand.files`
            are the meters, named after their accounts, from 28 days before `programme.start`.
        prices: Output folders of `prices`, or a folder of them, or one finished run.
        first_day: The first day to settle. The default is the first that has prices.
        last_day: The last day to settle. The default is the last that has prices.
        out: The output folder. The default is a new one under runs/.
        overrides: Keys to change, as {"demand.files": "march.csv"} or a list for --set.
        overwrite: Replace what gridnudge wrote in `out`. Other files there are kept.

    Returns:
        A row for each `account` and `month`: `kwh`, `bill_plain`, `reward` and `bill`, to the cent.
        `attrs["folder"]` holds the rest. Whatever is missing is named in an `InputWarning`.

    Raises:
        InputError: Before anything is written, with all that is wrong.

    Example:
        >>> street = {"time": {"step": "1h"}, "feeder": {"homes": 1}, "fleet": [{"kind": "ev"}]}
        >>> street |= {"tariff": {"price_per_mwh": 200}, "programme": {"base": "tariff"}}
        >>> _ = gridnudge.prices(street, day="2021-01-04", out="sent")
        >>> import pandas as pd
        >>> (account,) = pd.read_csv("sent/targets.csv")["account"]
        >>> hours = pd.date_range("2021-01-01", periods=96, freq="h", name="time")
        >>> pd.Series(1.0, hours, name="kW").to_csv(f"{account}.csv")
        >>> table = settle(street | {"demand": {"files": f"{account}.csv"}}, prices="sent")
        >>> table[["kwh", "bill_plain", "reward"]].to_numpy().tolist()
        [[24.0, 4.8, 0.0]]
    """
    findings = Findings(output_problems(output_folder(out, ""), overwrite) if out else [])
    resolved = resolve(scenario, overrides, findings.problems)
    folders = list(map(Path, [prices] if isinstance(prices, str | Path) else prices))
    with findings.collecting():
        days = _day("--from", first_day), _day("--until", last_day)
    with findings.collecting():
        issues = read_issues(folders, resolved, findings)
    if findings.problems:  # before the meters, which may take a minute to read
        raise InputError(dict.fromkeys(findings.problems))
    meters = read_account_meters(resolved, findings)
    keys = meters.accounts.index
    all_enrolled = all(keys.isin(_enrolled(issue).index).all() for issue in issues)
    period = settled_period(resolved, issues, days, meters.interval_s(), all_enrolled, findings)
    _check_names(resolved, period.issues, meters, findings)
    statements = make_statements(meters, period, resolved.on_tariff, resolved.prices.export)
    _name_what_is_missing(statements, findings)
    relief, effects = measure_relief(meters, period)
    folder = output_folder(out, f"{resolved.name}-statements")
    read = [*scenario_files(scenario), *given_files(resolved), *map(Path, findings.hashes)]
    read += (issue.folder / "report.html" for issue in issues)
    with claimed(folder, output_files.SETTLEMENT, overwrite, read):
        tables = {"statements": statements.table, "gaps": statements.gaps, "relief": relief}
        for name, table in tables.items():
            write_table(table, folder / name)
        content = _described(resolved, period, statements, findings) | {"relief": effects}
        Folder(folder).write_json("settlement", stored_in(folder, content))
        write_report(folder)
    for sentence in content["warnings"]:
        warnings.warn(sentence, InputWarning, stacklevel=2)
    statements.table.attrs = {"folder": str(folder)}
    return statements.table


def _day(option: str, given: date | str | None) -> date | None:
    try:
        return None if given is None else as_moment(given).date()
    except ValueError:
        raise refusal(option, f'"{given}" is not a day', 'write it as "2021-01-05"') from None


def _enrolled(issue: Published) -> pd.Series:
    return issue.accounts.loc[issue.accounts["enrolled"], "account"]


def _check_names(
    scenario: Scenario, issues: list[Published], meters: AccountMeters, findings: Findings
) -> None:
    """Name each account that is in the prices, the meters or the list of the enrolled alone."""
    priced = pd.concat(issue.accounts["account"] for issue in issues)
    enrolled = pd.concat(map(_enrolled, issues))
    strangers = meters.accounts[~meters.accounts.index.isin(priced.index)]
    if len(strangers) == len(meters.accounts):
        cause = f"no meter is named after an account in the prices: {listing(strangers, 5)}"
        fix = f"name them as in targets.csv, such as {listing(priced.unique(), 3)}"
        raise refusal("demand.files", cause, fix)
    listed = listed_accounts(scenario.programme, findings) if scenario.programme else []
    members = set(enrolled.index)
    unmatched = {
        "meters match no account in the prices, and are billed at the plain price": list(strangers),
        "enrolled accounts have no meter, and so no statement": list(
            enrolled[~enrolled.index.isin(meters.accounts.index)].unique()
        ),
        "accounts are in programme.enrolled but were sent no adders, and get no reward": [
            name for name in listed if account_key(name) not in members
        ],
    }
    for what, names in unmatched.items():
        if names:
            findings.warn(f"These {what}: {listing(names, len(names))}.")


def _name_what_is_missing(statements: Statements, findings: Findings) -> None:
    if len(gaps := statements.gaps):
        first = (f"{g.account} from {g.start:%Y-%m-%d %H:%M}" for g in gaps.itertuples())
        findings.warn(
            f"The meters have {counted(len(gaps), 'gap')}: {listing(first)}. Energy in a gap is "
            "not billed, and neither adds to a reward nor takes from it. gaps.csv lists them all."
        )
    if names := statements.unsubscribed:
        findings.warn(
            "These enrolled accounts have no readings for some times of day in the 28 days before "
            f"programme.start, so no subscription and no reward then: {listing(names, len(names))}."
        )


def _described(
    scenario: Scenario, period: Period, statements: Statements, findings: Findings
) -> dict[str, Any]:
    table, times = statements.table, period.slots.times
    sums = {
        name: round(float(table[name].sum()), 2) for name in ("kwh", "bill_plain", "reward", "bill")
    }
    return {
        "schema_version": SCHEMA_VERSION,
        "first_day": str(times[0].date()),
        "last_day": str(times[-2].date()),
        "subscription_days": [str(period.subscribed.times[at].date()) for at in (0, -2)],
        "currency": period.issues[0].about["currency"],
        "accounts": int(table["account"].nunique()),
        "enrolled_accounts": int(table.loc[table["enrolled"], "account"].nunique()),
        "rewarded_accounts": int(table.loc[table["reward"] > 0, "account"].nunique()),
        **sums,
        "missing_days": period.missing_days,
        "gaps": len(statements.gaps),
        "prices": [str(issue.folder) for issue in period.issues],
        "warnings": list(dict.fromkeys(findings.warnings)),
        "notes": list(dict.fromkeys(findings.notes)),
        "scenario": scenario.model_dump(mode="json"),
        "versions": {"python": platform.python_version(), "gridnudge": version("gridnudge")},
        "input_hashes": findings.hashes,
    }
