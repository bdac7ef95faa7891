"""Each home's energy, bills and reward, summed as a run goes."""

import numpy as np

from dso_controller.arrays import Floats
from federates.folder import Table
from federates.public_knowledge import PublicKnowledge
from federates.rewards import credit, energy_cost, slot_of


class Bills:
    """Bills every home under the paper's two options, and rewards those that have subscribed."""

    def __init__(self, known: PublicKnowledge) -> None:
        self._settings, self._clock = known.settings, known.setup.clock
        self._zone = known.folder.read_table("homes")["node"]
        subscriptions = known.folder.read_table("subscriptions")
        self._subscribers, self._subscribed_kw = subscriptions["homes"], subscriptions["kw"]
        names = ("energy_kwh", "bill_plain", "bill_with_adder")
        self.totals: Table = {name: np.zeros(len(self._zone)) for name in names}
        self._credit_of_month: dict[tuple[int, int], Floats] = {}

    def add(self, step: int, kw: Floats, plain_per_mwh: Floats, whole_per_mwh: Floats) -> None:
        """Bill one step, given each home's meter reading and each zone's two prices."""
        step_h, export_per_mwh = self._settings.step_h, self._settings.export_per_mwh
        kwh, plain, whole = kw * step_h, plain_per_mwh[self._zone], whole_per_mwh[self._zone]
        self.totals["energy_kwh"] += kwh
        self.totals["bill_plain"] += energy_cost(kwh, plain, export_per_mwh)
        self.totals["bill_with_adder"] += energy_cost(kwh, whole, export_per_mwh)
        if not len(own := self._subscribers):
            return
        slot = slot_of(np.array(self._clock.wall_s_at(step)), self._settings.step_s)
        subscribed_kwh = self._subscribed_kw[slot] * step_h
        month = self._clock.time(step).timetuple()[:2]
        so_far = self._credit_of_month.setdefault(month, np.zeros(len(own)))
        so_far += credit(kwh[own], subscribed_kwh, plain[own], whole[own], export_per_mwh)

    def rewards(self) -> Floats:
        """Return each home's reward. A month in which its credit is negative counts as zero."""
        reward = np.zeros(len(self._zone))
        for month_credit in self._credit_of_month.values():
            reward[self._subscribers] += month_credit.clip(0)
        return reward
