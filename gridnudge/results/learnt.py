"""What the DSO had learnt of each charger's rule when the run ended, beside the truth."""

import numpy as np
import pandas as pd

from federates.shards import shard_names
from gridnudge.results.run_folder import Run

# The rule by which the DSO would describe a charger in each mode.
RULE_OF_MODE = {"economy": "cheapest", "threshold": "limit"} | {
    mode: mode for mode in ("window", "limit", "modulating", "timer", "immediate")
}
RULES = list(dict.fromkeys(RULE_OF_MODE.values()))
IGNORE_PRICES = ["timer", "immediate"]


def learnt_rules(run: Run) -> pd.DataFrame | None:
    """Return the table learnt.parquet, with a row for each EV charger.

    It is None where the strategy learns nothing. `mode` is missing with another party's fleet.
    """
    dso = run.inputs("dso")
    nameplates = dso.read_table("nameplates")
    if not dso.log.has("learnt") or not (nameplates["kind"] == "ev").any():
        return None
    chances, mode = (
        dso.log.read_table("learnt"),
        pd.Series(None, range(len(nameplates["home"])), str),
    )
    if "fleet" not in run.description["scenario"]["federation"]["external"]:
        for name in shard_names(dso.settings.fleet_shards):
            devices = run.inputs(name).read_table("devices")
            mode[devices["device"]] = devices["mode"]
    table = pd.DataFrame(
        {
            "device": np.arange(len(mode)),
            "home": nameplates["home"],
            "mode": mode,
            "follows_prices": 1 - sum(chances[rule] for rule in IGNORE_PRICES),
            **{rule: chances[rule] for rule in RULES},
        }
    )
    return table[nameplates["kind"] == "ev"]
