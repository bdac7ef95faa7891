"""For how long devices break each limit, beyond what the feeder does without them."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from feeders.model.limits import asset_names
from gridnudge.results.comparison import beside_baseline
from gridnudge.results.run_folder import Run

# Any load at all worsens a limit that is broken already, so there devices are to blame only for
# more than this share of the limit: about 0.01 pu, which is more than a regulator's tap.
WORSENING = 0.01


@dataclass(frozen=True)
class BindingLimit:
    """The limit that devices break for the most steps. It has no name if they break none."""

    share_of_time: float
    kind: str | None
    element: str | None
    unconverged_steps: int
    assets_to_replace: int = 0  # transformers and lines that are broken beyond the tolerance
    other_limits_broken: int = 0  # voltages and the total, likewise

    def within(self, tolerance: float) -> bool:
        """Tell whether the run converged, and broke no limit beyond the tolerance."""
        return self.share_of_time <= tolerance * (1 + 1e-12) and not self.unconverged_steps


def binding_limit(run: Run, baseline: Run, tolerance: float = 0.0) -> BindingLimit:
    """Find the limit that the devices break for longest.

    Each limit is compared with the baseline at the same step, so relief at one time or place cannot
    hide harm at another.
    """
    steps, depth = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
    for caused in map(_caused, beside_baseline(run, baseline)):
        by_limit = caused.groupby(["kind", "element"])["excess"]
        steps.update(by_limit.size().to_dict())
        depth.update(by_limit.sum().to_dict())
    unconverged = int(run.metrics["unconverged_steps"] or 0)
    if not steps:
        return BindingLimit(0.0, None, None, unconverged)
    worst = max(steps, key=lambda limit: (steps[limit], depth[limit]))
    total = run.description["steps"]
    beyond = [limit for limit, count in steps.items() if count / total > tolerance * (1 + 1e-12)]
    flows = np.array([limit for limit in beyond if limit[0] in ("line", "transformer")], str)
    assets = set(asset_names(*flows.reshape(-1, 2).T))
    others = len(beyond) - len(flows)
    return BindingLimit(steps[worst] / total, *worst, unconverged, len(assets), others)


def _caused(both: pd.DataFrame) -> pd.DataFrame:
    excess, anyway = (abs(both[name] / both["limit"] - 1) for name in ("value", "value_anyway"))
    return both.assign(excess=excess)[anyway.isna() | (excess > anyway + WORSENING)]
