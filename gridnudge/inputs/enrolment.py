"""Which homes are enrolled in the programme."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dso_controller.arrays import Ints
from gridnudge.inputs.accounts import homes_by_account
from gridnudge.inputs.aligned import Inputs
from gridnudge.inputs.recruiting import by_relief
from gridnudge.inputs.subscriptions import subscription_steps
from gridnudge.phrases import counted, listing
from gridnudge.readers.findings import Findings, refusal
from gridnudge.readers.source import Source
from gridnudge.readers.sources.accounts import account_key, read_accounts
from gridnudge.scenario import Scenario
from gridnudge.scenario.programme import ProgrammeKeys


def with_enrolment(inputs: Inputs, scenario: Scenario, network: Path | None) -> Inputs:
    """Return the inputs with the programme's homes enrolled. Raises `InputError`.

    A price zone that would mix enrolled homes with others is split in two.
    """
    if (keys := scenario.programme) is None:
        return inputs
    findings, owners = Findings(), np.flatnonzero(inputs.enrolled)
    if isinstance(keys.enrolled, float):
        count = int(keys.enrolled * len(owners) + 0.5)
        order = _shuffled(owners, inputs.accounts, scenario.seed)
        if keys.choose == "risk" and network and 0 < count < len(owners):
            order = by_relief(inputs, scenario, network, order, count, findings)
        homes = order[:count]
        how = "by risk" if keys.choose == "risk" else "at random"
    else:
        homes, how = (
            _named_homes(listed_accounts(keys, findings), inputs.accounts, findings),
            "by name",
        )
    findings.note(
        f"programme: {counted(len(homes), 'home')} enrolled {how}, where {len(owners):,} have a "
        f"device. Adders go on the {'retail tariff' if inputs.on_tariff else 'wholesale price'}"
    )
    if inputs.clock.metered_until is None:
        subscription_steps(inputs, keys, findings)
    if scenario.dso.solver != "risk" and len(np.setdiff1d(owners, homes)):
        findings.warn(
            f'programme: dso.solver = "{scenario.dso.solver}" plans as if it could move every '
            'device, although only enrolled homes get its adders. "risk" steers around the others.'
        )
    enrolled = np.isin(np.arange(len(inputs.accounts)), homes)
    zone = np.unique(2 * inputs.price_zone_of_home + enrolled, return_inverse=True)[1]
    changed = replace(
        inputs,
        enrolled=enrolled,
        price_zone_of_home=zone,
        devices=inputs.devices.assign(node=zone[inputs.devices["home"].to_numpy()]),
        notes=(*inputs.notes, *findings.notes),
        warnings=(*inputs.warnings, *findings.warnings),
        input_hashes=inputs.input_hashes | findings.hashes,
    )
    changed.played.update(inputs.played)
    return changed


def listed_accounts(keys: ProgrammeKeys, findings: Findings) -> list[str]:
    """Return the accounts that `programme.enrolled` lists, itself or in a file."""
    if not isinstance(keys.enrolled, str):
        return list(keys.enrolled) if isinstance(keys.enrolled, tuple) else []
    source = Source("programme", findings=findings)
    files = source.read_each("enrolled", [keys.enrolled], lambda path: read_accounts(path, source))
    return [account for accounts in files for account in accounts]


def _named_homes(names: Sequence[str], accounts: Sequence[str], findings: Findings) -> Ints:
    home_of = homes_by_account(accounts)
    unknown = [name for name in names if account_key(name) not in home_of]
    if names and len(unknown) == len(names):
        cause = f"none of these is a home's account: {listing(unknown)}"
        raise refusal("programme.enrolled", cause, f"use names such as {listing(accounts, 3)}")
    if unknown:
        findings.warn(f"programme.enrolled: these accounts match no home: {listing(unknown)}.")
    homes = {home_of[key] for key in map(account_key, names) if key in home_of}
    return np.array(sorted(homes), np.int64)


def _shuffled(homes: Ints, accounts: Sequence[str], seed: int) -> Ints:
    """Order homes by a hash of their accounts, so that adding a home does not reorder the rest."""

    def lot(home: int) -> bytes:
        return hashlib.sha256(f"{seed} {account_key(accounts[home])}".encode()).digest()

    return np.array(sorted(homes, key=lot), np.int64)
