"""What the inverters of a model's own PV systems hold back."""

import numpy as np

from feeders.opendss.engine import Engine

_ROUNDING = 1e-6  # of the rating


class PvSystems:
    """Measures curtailment: what an inverter could have given at unity power factor, but did not.

    Volt-watt control counts, and so does capacity given over to kvar. Clipping at the rating does
    not count, nor does light that is too dim for the inverter to start.
    """

    def __init__(self, engine: Engine) -> None:
        rows = []
        for unit in engine.PVsystems:
            kva, cut_in, cut_out, most = (
                float(engine.Properties.Value(key)) for key in ("kva", "%cutin", "%cutout", "%pmpp")
            )
            rows.append((min(kva, most * unit.Pmpp() / 100), kva * max(cut_in, cut_out) / 100))
        self._most_kw, self._starts_kw = np.array(rows).reshape(-1, 2).T

    def curtailed_kw(self, engine: Engine) -> float:
        """Return the kW that all PV systems held back in the engine's last solution."""
        if not len(self._most_kw):
            return 0.0
        variable = engine.CktElement.Variable
        panel_kw, offered_kw, given_kw = np.array(
            [(variable("PanelkW"), variable("kW_out_desired"), u.kW()) for u in engine.PVsystems]
        ).T
        held_kw = np.minimum(offered_kw, self._most_kw) - given_kw
        asleep = (given_kw == 0) & (panel_kw <= self._starts_kw)
        return float(held_kw[~asleep & (held_kw > _ROUNDING * self._most_kw)].sum())
