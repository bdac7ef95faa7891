"""Every limit row as a linear function of the power at each home."""

from pathlib import Path

import numpy as np

from feeders.errors import FeederError
from feeders.linear.sensitivity import Sensitivity
from feeders.model.limits import read_limits
from feeders.model.network import Gauges, Homes, Network, slot_flows
from feeders.model.operating_point import no_load_volts, solve_volts
from feeders.model.storage import read_record

FORMS = ("no-load", "fixed-point", "tangent")
DEFAULT_FORM = "tangent"

# A sensitivity is off by about as much as the voltages or taps have moved since it was taken.
_STALE_RMS_PU = 0.02
_STALE_ANYWHERE_PU = 0.08
_STALE_TAP_PU = 0.04


class LinearNetwork:
    """Limit rows as a linear function of household and device power, one value a home.

    `no-load` linearises where nothing is drawn, and its flows are the lossless branch map.
    `fixed-point` is exact at an operating point and holds each load's voltage there. `tangent`
    also lets the loads already there draw more current as the voltage sags.

    Args:
        folder: A prepared feeder.
        form: One of the three above.

    Powers are in kW, drawn. Values are in the units of `limits`: pu, A and kVA.

    Example:
        >>> model = LinearNetwork("prepared")
        >>> broken = model.limits.excess(model.predict(home_kw, device_kw)) > 0
    """

    def __init__(self, folder: Path | str, form: str = DEFAULT_FORM) -> None:
        if form not in FORMS:
            raise ValueError(f"form must be one of {', '.join(FORMS)}, not {form!r}")
        self.form = form
        self.limits = read_limits(folder)
        self.revision = 0  # changes whenever sensitivities() would
        self._network = read_record(folder, Network)
        self._gauges = read_record(folder, Gauges)
        self._homes = read_record(folder, Homes)
        self._rows, self._voltages = len(self.limits.kind), len(self._gauges.voltage_base)
        self._volts, self._seen_state = self._network.volts, self._network.state
        self._home_kw = self._homes.nominal_kw
        self._device_kw = np.zeros_like(self._home_kw)
        self._offset = np.zeros(self._rows)
        if not self._anchor(self._network.state, relinearise=True):
            # The nominal load is more than the feeder can carry; start from none.
            self._home_kw = np.zeros_like(self._home_kw)
            if not self._anchor(self._network.state, relinearise=True):
                cause = "its power flow has no solution to linearise at, even without homes"
                raise FeederError([(str(folder), cause, "lower load_scale")])

    def observe(
        self,
        home_kw: np.ndarray,
        device_kw: np.ndarray,
        values: np.ndarray,
        state: np.ndarray | None = None,
    ) -> None:
        """Take in a measured step, so that predict() gives its values.

        A row that is NaN keeps its correction, and a power that is NaN its last value.
        """
        self._home_kw = np.where(np.isnan(home_kw), self._home_kw, home_kw)
        self._device_kw = np.where(np.isnan(device_kw), self._device_kw, device_kw)
        state = self._seen_state if state is None or np.isnan(state).any() else state
        measured = ~np.isnan(values)
        modelled = self._modelled(self._home_kw, self._device_kw)
        stale = self._is_stale(np.where(measured, values, modelled + self._offset), state)
        # Where every row is measured, the correction alone follows a small move of a tap.
        unseen_move = not measured.all() and not np.array_equal(state, self._seen_state)
        if (stale or unseen_move) and self._anchor(state, relinearise=stale):
            modelled = self._modelled(self._home_kw, self._device_kw)
            self._offset[:] = 0
        self._offset[measured] = (values - modelled)[measured]
        self._seen_state = state.copy()

    def predict(self, home_kw: np.ndarray, device_kw: np.ndarray) -> np.ndarray:
        """Every row's value; flows are magnitudes, whichever way they run."""
        return np.maximum(self._modelled(home_kw, device_kw) + self._offset, 0.0)

    def room(self, home_kw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far devices may lower and raise each signed value, for each column of demand.

        Negative where the limit is broken with all devices off.
        """
        outputs = self._outputs(home_kw, np.zeros((len(home_kw), 1)))
        signed, other = outputs[: self._rows], np.abs(outputs[self._rows :])
        voltages, flows = slice(self._voltages), slice(self._voltages, None)
        lower = (self.limits.lower - self._offset)[:, None]
        upper = (self.limits.upper - self._offset)[:, None]
        # Half the chord of the rating's circle; it turns negative once the other part exceeds it.
        spare = upper[flows] - other
        half_chord = np.sqrt(np.maximum(spare, 0) * np.abs(upper[flows] + other))
        half_chord += np.minimum(spare, 0)
        down, up = np.empty_like(signed), np.empty_like(signed)
        np.subtract(signed[voltages], lower[voltages], out=down[voltages])
        np.subtract(upper[voltages], signed[voltages], out=up[voltages])
        np.add(half_chord, signed[flows], out=down[flows])
        np.subtract(half_chord, signed[flows], out=up[flows])
        return down, up

    def respond(self, device_kw: np.ndarray) -> np.ndarray:
        """The change in each signed value for each column of device power."""
        return self._map.signed_change(device_kw)

    def sensitivities(self, rows: np.ndarray) -> np.ndarray:
        """The change in these rows' signed values per kW of device at each home."""
        return self._map.signed_rows(np.asarray(rows, dtype=int))

    def _outputs(self, home_kw: np.ndarray, device_kw: np.ndarray) -> np.ndarray:
        outputs = self._map.change(home_kw, device_kw)
        outputs += self._intercept
        return outputs

    def _modelled(self, home_kw: np.ndarray, device_kw: np.ndarray) -> np.ndarray:
        outputs = self._outputs(home_kw[:, None], device_kw[:, None])[:, 0]
        values, flows = outputs[: self._rows], slice(self._voltages, None)
        values[flows] = np.hypot(values[flows], outputs[self._rows :])
        return values

    def _is_stale(self, values: np.ndarray, state: np.ndarray) -> bool:
        taps = np.abs(state - self._linearised_state)[self._network.state_is_tap]
        if taps.max(initial=0) > _STALE_TAP_PU:
            return True
        drift = np.abs(values[: self._voltages] - self._linearised_pu)
        far = drift.max() > _STALE_ANYWHERE_PU or (drift**2).mean() > _STALE_RMS_PU**2
        return bool(far) and self.form != "no-load"

    def _anchor(self, state: np.ndarray, relinearise: bool) -> bool:
        """Make the model exact at the last step seen (at no load, for that form), if it solves."""
        network, homes = self._network, self._homes
        home_kw, device_kw = self._home_kw, self._device_kw
        if self.form == "no-load":
            home_kw = device_kw = np.zeros_like(home_kw)
            start = no_load_volts(network, state)
        else:
            start = self._volts
        kva = homes.port_kva(home_kw, device_kw)
        volts = solve_volts(network, state, kva, start)
        if volts is None:
            return False
        phasors = self._gauges.phasors(volts, *slot_flows(network, volts, state))
        if relinearise:
            sagging = kva if self.form == "tangent" else np.zeros_like(kva)
            self._map = Sensitivity(network, self._gauges, homes, state, volts, sagging)
            self._linearised_state = state.copy()
            self._linearised_pu = np.abs(phasors[: self._voltages])
            self.revision += 1
        change = self._map.change(home_kw[:, None], device_kw[:, None])
        self._intercept = self._map.split(phasors)[:, None] - change
        self._volts = volts
        self._anchored(state, home_kw, device_kw, relinearise)
        return True

    def _anchored(
        self, state: np.ndarray, home_kw: np.ndarray, device_kw: np.ndarray, relinearised: bool
    ) -> None:
        """For a subclass with rows of its own."""
