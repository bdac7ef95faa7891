"""What one run asked of each transformer and line, and whether one of another size would do."""

import numpy as np
import pandas as pd

from feeders.model.limits import asset_names
from gridnudge.results.ageing import Ageing
from gridnudge.results.run_folder import Run
from gridnudge.scenario.plan import PlanKeys


class Stress:
    """The overloads and the ageing that one run put on each transformer and line."""

    def __init__(self, run: Run, keys: PlanKeys) -> None:
        self._keys, self._step_s = keys, run.description["step_s"]
        self._steps, self._step_h = run.description["steps"], run.step_h
        self._standard = run.description["scenario"]["limits"]["ageing"]
        self._ambient_c = run.inputs("dso").read_table("weather")["outdoor_c"][: self._steps]
        flows = run.table("violations", filters=[("kind", "!=", "voltage")])
        step = ((flows["time"] - run.times(np.zeros(1))[0]).dt.total_seconds()) // self._step_s
        share = (flows["value"] / flows["limit"]).to_numpy()
        asset = asset_names(flows["kind"].to_numpy(), flows["element"].to_numpy())
        worst = pd.Series(share).groupby([asset, step.to_numpy(int)]).max()
        # For each asset, its load as a share of its planning limit, in the steps past that limit.
        self._past_limit = {str(name): own.droplevel(0) for name, own in worst.groupby(level=0)}
        units = run.elements.query("kind == 'transformer'")
        most_h = keys.max_ageing * self._steps * self._step_h
        aged = (units["fails"] | (units["ageing_h"] > most_h)).to_numpy()
        self._current_pu = {}
        if aged.any():
            current_pu = run.table("transformers", columns=["current_pu"]).to_numpy(float)
            columns = current_pu.reshape(self._steps, -1).T[aged]
            self._current_pu = dict(zip(units["element"][aged], columns, strict=True))

    def suspects(self) -> set[str]:
        """Return the assets that passed their planning limit at all, or aged too fast."""
        return self._past_limit.keys() | self._current_pu.keys()

    def fault(self, name: str, times_larger: float = 1.0) -> str | None:
        """Return "overload" or "ageing" if the asset must be replaced, and otherwise None.

        With `times_larger`, the same is asked of an asset that much larger, under the same load.
        """
        if name in self._past_limit:
            share = self._past_limit[name]
            steps = share.index[share > times_larger].to_numpy()
            in_a_day = np.searchsorted(steps, steps + 86_400 // self._step_s) - np.arange(
                len(steps)
            )
            if in_a_day.max(initial=0) * self._step_s > self._keys.max_overload_s:
                return "overload"
        if name in self._current_pu:
            ageing = Ageing(1, self._step_h, self._standard)
            ageing.add(self._current_pu[name][:, None] / times_larger, self._ambient_c)
            if ageing.ageing_h[0] > self._keys.max_ageing * self._steps * self._step_h:
                return "ageing"
        return None
