"""Inverter properties that OpenDSS renamed in 2020. SMART-DS and DiTTo models have the old ones."""

import re

from feeders.syntax import unquote

_NEW_NAMES = {
    ("pvsystem", "kvarlimit"): "kvarmax",
    ("pvsystem", "pctpmpp"): "%pmpp",
    ("invcontrol", "vv_refreactivepower"): "refreactivepower",
}
OLD_NAME = re.compile("|".join(name for _, name in _NEW_NAMES), re.IGNORECASE)


def in_current_words(kind: str, key: str, value: str) -> tuple[str, str]:
    """An argument of an element of this class, as today's engine spells it."""
    element, dot, name = key.rpartition(".")
    if (kind, name) not in _NEW_NAMES:
        return key, value
    if kind == "invcontrol":
        value = unquote(value).partition("_")[0]  # VARMAX_VARS is now VARMAX
    return element + dot + _NEW_NAMES[kind, name], value
