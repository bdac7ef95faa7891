"""Accounts: the one name by which a home is known in every file."""

from dataclasses import replace
from pathlib import Path

from gridnudge.phrases import listing
from gridnudge.readers.findings import refusal
from gridnudge.readers.formats.any_table import read_table
from gridnudge.readers.source import Source
from gridnudge.scenario.data_files import TableOptions

ACCOUNT = r"^accounts?( ?(id|no|number|name))?$"
_YES, _NO = ("true", "yes", "y", "1", "x"), ("false", "no", "n", "0", "")


def account_key(name: str) -> str:
    """Return the form in which names are matched.

    Letter case, extra spaces and OpenDSS's "Load." do not count. Nor does the apostrophe that
    keeps a name from being taken for a formula in a spreadsheet.
    """
    return " ".join(name.split()).removeprefix("'").lower().removeprefix("load.")


def read_accounts(path: Path, source: Source) -> list[str]:
    """Return the accounts in a table. If it has a column `enrolled`, only those that say yes."""
    table = read_table(path, replace(source, names_heading=ACCOUNT), TableOptions())
    if len(columns := table.matching(ACCOUNT)) != 1:
        cause = f"its columns are {listing(table.columns)}"
        raise refusal(path, cause, 'put the accounts in one column, under the heading "account"')
    if (blank := table.is_blank(columns[0])).any():
        raise table.bad_cells(columns[0], blank, "names no account", "fill it in")
    accounts = table.text(columns[0])
    for column in table.matching("^enroll?ed$"):
        answers = table.text(column).str.lower()
        if (unclear := ~answers.isin(_YES + _NO).to_numpy(bool)).any():
            raise table.bad_cells(column, unclear, "is neither yes nor no", "write yes or no")
        accounts = accounts[answers.isin(_YES)]
    return list(accounts)
