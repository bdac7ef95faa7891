"""Every limit row as a linear function of the power at each home."""

from pathlib import Path

import numpy as np
from scipy import sparse

from feeders.errors import FeederError
from feeders.linear.foresight import Foresight
from feeders.linear.probes import Probes
from feeders.linear.sensitivity import Sensitivity
from feeders.model.coils import Coils
from feeders.model.limits import read_limits
from feeders.model.network import FeederNetwork, Gauges, Homes, slot_flows
from feeders.model.operating_point import Equations, no_load_volts
from feeders.model.schedule import FeederSchedule
from feeders.model.storage import read_optional, read_record

FORMS = ("no-load", "fixed-point", "tangent")
DEFAULT_FORM = "tangent"
LARGE_HOMES = 5000  # below this, one solve for each row takes a second or two

# A sensitivity is off by about as much as the voltages or taps have moved since it was taken.
_STALE_RMS_PU = 0.02
_STALE_ANYWHERE_PU = 0.08
_STALE_TAP_PU = 0.04
# Behind line-drop compensation the voltages hold while the currents change several times over, and
# only the taps show it. Stale slopes then misjudge a relay near the edge of its band, and in series
# such errors add up. These feeders are therefore linearised again after two taps, which halves the
# steps with a wrongly foreseen tap on ieee123.
_STALE_SERIES_TAP_PU = 0.01
_QUICKLY_LINEARISED_NODES = 2000
# Slopes at a light load understate what a rush of chargers does, so on those feeders they are taken
# this share of the way to the nominal load. At 0 and at 0.6, ieee123 was out by over two taps.
_TOWARDS_NOMINAL = 1 / 3
_STALE_SENSOR_PU = 0.003  # half a tap: any move of one is past it


class LinearNetwork:
    """Limit rows as a linear function of household and device power, one value a home.

    `no-load` linearises where nothing is drawn, and its flows are the lossless branch map.
    `fixed-point` is exact at an operating point and holds each load's voltage there. `tangent`
    also lets the loads already there draw more current as the voltage sags. Taps and capacitors
    are inputs too, which the model moves by their controls' own rules.

    `room`, `respond` and `sensitivities` have a row for each limit, and then one for each entry of
    `extra_rows`, which names the limit that it belongs to: the phases of a transformer.

    Args:
        folder: A prepared feeder.
        form: One of the three above.
        hold_controls: Foresee no move of a tap or a capacitor.
        schedule: The clock, and a forecast of all that is not a home, such as PV.

    Powers are in kW, drawn. Values are in the units of `limits`: pu, A and kVA.

    Example:
        >>> model = LinearNetwork("prepared")
        >>> broken = model.limits.excess(model.predict(home_kw, device_kw)) > 0
    """

    def __init__(
        self,
        folder: Path | str,
        form: str = DEFAULT_FORM,
        *,
        hold_controls: bool = False,
        schedule: FeederSchedule | None = None,
    ) -> None:
        if form not in FORMS:
            raise ValueError(f"form must be one of {', '.join(FORMS)}, not {form!r}")
        self.form = form
        self.limits = read_limits(folder)
        self.revision = 0  # changes whenever sensitivities() would
        self._network = network = read_record(folder, FeederNetwork)
        self._controls = controls = Foresight(folder, network, hold_controls)
        self._follows_controls, self._equations = len(controls.slots) > 0, Equations(network)
        gauges, self._coils = read_record(folder, Gauges), read_optional(folder, Coils)
        self._probes = Probes(network, gauges, self._coils, controls.nodes, controls.slots)
        self.extra_rows = self._probes.coil_rows
        self._rows, self._voltages = len(self.limits.kind), self._probes.voltages
        self._limit_row = np.append(np.arange(self._rows), self.extra_rows)
        self._homes = homes = read_record(folder, Homes)
        self._schedule, self._scheduled = schedule, sparse.csr_array((len(homes.fixed_kva), 0))
        if schedule:
            self._homes, self._scheduled = schedule.rest_of(homes), schedule.port_map(homes)
        self.at_step(0)
        self._follows_taps_closely = False  # until the first slopes show the regulators' layout
        self._last_foreseen: tuple[tuple[int, bytes], np.ndarray] | None = None
        self._volts, self.state = network.volts, network.state  # as last seen, or else foreseen
        self._home_kw = homes.nominal_kw
        self._device_kw = np.zeros_like(self._home_kw)
        if not self._anchor(relinearise=True):
            # The nominal load is more than the feeder can carry; start from none.
            self._home_kw = np.zeros_like(self._home_kw)
            if not self._anchor(relinearise=True):
                cause = "its power flow has no solution to linearise at, even without homes"
                raise FeederError([(str(folder), cause, "lower load_scale")])
        is_small = len(network.volts) < _QUICKLY_LINEARISED_NODES
        self._follows_taps_closely = is_small and self._compensates_in_series()

    def at_step(self, step: int, edges: np.ndarray | None = None) -> None:
        """Move to a step of the schedule.

        `edges`, counted in steps from there, bound the periods that the columns of `room` stand
        for.
        """
        self._step, self._edges = step, edges

    def observe(
        self,
        home_kw: np.ndarray,
        device_kw: np.ndarray,
        values: np.ndarray,
        state: np.ndarray | None = None,
    ) -> None:
        """Take in a measured step, so that predict() gives its values.

        A row that is NaN keeps its correction, and a power that is NaN its last value. A tap or
        capacitor that is NaN is taken to be where the model foresees it.
        """
        self._home_kw = np.where(np.isnan(home_kw), self._home_kw, home_kw)
        self._device_kw = np.where(np.isnan(device_kw), self._device_kw, device_kw)
        before, outputs = self.state, self._outputs_now(self._home_kw, self._device_kw)
        state = np.full_like(before, np.nan) if state is None else state
        any_state_seen = not np.isnan(state).all()
        if np.isnan(state).any():
            state = np.where(np.isnan(state), self._foresee_now(outputs)[:, 0], state)
        self._last_foreseen = None  # the state, the anchor and the controls' bias change below
        self.state, measured = state.copy(), ~np.isnan(values)
        outputs = self._at(outputs, state[:, None])
        modelled = self._values(outputs)
        stale = self._is_stale(np.where(measured, values, modelled + self._offset))
        unseen_move = not measured.all() and not np.array_equal(state, before)
        anchored = (stale or unseen_move or self._sensors_drifted(outputs)) and self._anchor(stale)
        if anchored:
            outputs = self._outputs_now(self._home_kw, self._device_kw)
            modelled = self._values(outputs)
        self._offset[measured] = (values - modelled)[measured]
        # A state that the unbiased model has itself just settled at has nothing to teach it.
        if anchored or any_state_seen or self._controls.is_biased:
            self._controls.learn(self._map.sensed(outputs), state, self._ahead(1)[1])

    def predict(
        self, home_kw: np.ndarray, device_kw: np.ndarray, refine: bool = False
    ) -> np.ndarray:
        """Return every limit's value once the controls have settled. Flows are magnitudes.

        This is the model that plans are made on. Regulators can carry a feeder through swings that
        no tangent follows. With `refine`, the tangent form solves the AC equations once more at the
        end of such a swing.
        """
        outputs = self._outputs_now(home_kw, device_kw)
        states = self._foresee_now(outputs)
        can_refine = refine and self._follows_controls and self.form == "tangent"
        if can_refine and _is_far(outputs[: self._voltages, 0] - self._anchor_pu):
            kva = self._port_kva(home_kw, device_kw, self._ahead(1)[0][:, 0])
            if (volts := self._equations.solve(states[:, 0], kva, self._volts)) is not None:
                outputs = self._map.split(self._probes.phasors(volts, states[:, 0]))[:, None]
                outputs -= self._map.per_state @ (states - self._anchor_state[:, None])
                states = self._foresee(outputs)
        return np.maximum(self._values(self._at(outputs, states)) + self._offset, 0.0)

    def room(
        self, home_kw: np.ndarray, device_kw: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return how far devices may lower and raise each signed value, as two (rows, columns)
        arrays.

        `home_kw` is (homes, columns). The room is negative where a limit is broken with all devices
        off. Taps and capacitors stand where that demand will put them, with the devices at
        `device_kw`, or else at their last observed power.
        """
        inputs = np.vstack([home_kw, self._ahead(home_kw.shape[1])[0]])
        outputs = self._outputs(inputs, np.zeros((len(home_kw), 1)))
        device_kw = self._device_kw[:, None] if device_kw is None else device_kw
        return self._room(inputs, outputs, device_kw)

    def exact_room(
        self, home_kw: np.ndarray, device_kw: np.ndarray, columns: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return `room`, corrected by an AC solution at `device_kw` in the masked `columns`."""
        series = self._ahead(home_kw.shape[1])[0]
        inputs = np.vstack([home_kw, series])
        outputs = self._outputs(inputs, np.zeros((len(home_kw), 1)))
        devices = self._map.change(0 * inputs[:, :1], device_kw)
        states, volts = self._foresee(outputs, self._map.sensed(devices)), self._volts
        linear = self._at(outputs + devices, states)
        for at in np.flatnonzero(columns):
            kva = self._port_kva(home_kw[:, at], device_kw[:, at], series[:, at])
            if (solved := self._equations.solve(states[:, at], kva, volts)) is not None:
                volts = solved
                outputs[:, at] += self._map.split(self._probes.phasors(volts, states[:, at]))
                outputs[:, at] -= linear[:, at]
        return self._room(inputs, outputs, device_kw)

    def respond(self, device_kw: np.ndarray) -> np.ndarray:
        """Return the change in each signed value for (homes, columns) device kW, with taps held."""
        return self._map.signed_change(device_kw)

    def sensitivities(self, rows: np.ndarray) -> np.ndarray:
        """Return the (rows, homes) change in these signed values per kW of device at each home."""
        return self._map.signed_rows(np.asarray(rows, dtype=int))

    def main_sensitivities(self, rows: np.ndarray) -> sparse.csr_array:
        """Return `sensitivities` as a sparse matrix.

        On a large feeder, a row behind a service transformer keeps only that transformer's homes.
        """
        if len(self._home_kw) < LARGE_HOMES:
            return sparse.csr_array(self.sensitivities(rows))
        local = self._map.local_rows
        is_local = (rows < local.shape[0]) & (np.diff(local.indptr).take(rows, mode="clip") > 0)
        parts = local[rows[is_local]], sparse.csr_array(self.sensitivities(rows[~is_local]))
        order = np.argsort(np.argsort(~is_local, kind="stable"))
        return sparse.csr_array(sparse.vstack(parts, format="csr", dtype=float))[order]

    def _room(
        self, inputs: np.ndarray, outputs: np.ndarray, device_kw: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if len(self.state):
            devices = self._map.change(0 * inputs[:, :1], device_kw)
            outputs = self._at(outputs, self._foresee(outputs, self._map.sensed(devices)))
        signed, other = self._map.parts(outputs)
        voltages, flows, other = slice(self._voltages), slice(self._voltages, None), np.abs(other)
        lower = (self.limits.lower - self._offset)[self._limit_row, None]
        upper = (self.limits.upper - self._offset)[self._limit_row, None]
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

    def _ahead(self, columns: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the schedule's series and the hour for each column. One column is the present
        step.
        """
        if not self._schedule:
            return np.zeros((0, columns)), np.full(columns, np.nan)
        series, clock_h = self._schedule.series, self._schedule.clock_h
        if columns == 1 or self._edges is None or len(self._edges) != columns + 1:
            now = [min(self._step, len(series) - 1)] * columns
            return series.take(now, axis=0).T, clock_h.take(now)
        steps = np.minimum(self._step + np.arange(self._edges[-1]), len(series) - 1)
        sums = np.add.reduceat(series[steps], self._edges[:-1], dtype=float)
        return sums.T / np.diff(self._edges), clock_h[steps[self._edges[:-1]]]

    def _outputs(self, inputs: np.ndarray, device_kw: np.ndarray) -> np.ndarray:
        """Return the model's outputs with taps and capacitors as they were at the anchor."""
        outputs = self._map.change(inputs, device_kw)
        outputs += self._intercept
        return outputs

    def _outputs_now(self, home_kw: np.ndarray, device_kw: np.ndarray) -> np.ndarray:
        return self._outputs(np.vstack([home_kw[:, None], self._ahead(1)[0]]), device_kw[:, None])

    def _at(self, outputs: np.ndarray, states: np.ndarray) -> np.ndarray:
        moved = states - self._anchor_state[:, None]
        return outputs + self._map.per_state @ moved if moved.any() else outputs

    def _foresee(self, outputs: np.ndarray, also_sensed: np.ndarray | float = 0.0) -> np.ndarray:
        per_state = self._map.sensed(self._map.per_state)
        sensed = self._map.sensed(outputs) + also_sensed
        sensed += per_state @ (self.state - self._anchor_state)[:, None]
        return self._controls.settle(sensed, per_state, self.state, self._ahead(sensed.shape[1])[1])

    def _foresee_now(self, outputs: np.ndarray) -> np.ndarray:
        """A step is often predicted and then observed, which takes one settling for both."""
        case = self._step, self._map.sensed(outputs).tobytes()
        if self._last_foreseen is None or self._last_foreseen[0] != case:
            self._last_foreseen = case, self._foresee(outputs)
        return self._last_foreseen[1]

    def _values(self, outputs: np.ndarray) -> np.ndarray:
        signed, other = self._map.parts(outputs[:, 0])
        flows = np.sqrt(signed[self._voltages :] ** 2 + other**2)
        values = np.concatenate([signed[: self._voltages], flows])
        np.maximum.at(values, self._probes.coil_rows, values[self._rows :].copy())
        return values[: self._rows]

    def _compensates_in_series(self) -> bool:
        """Return whether regulators compensate, and some voltage follows two taps in full."""
        per_tap = np.abs(self._map.per_state[: self._voltages, self._network.state_is_tap])
        return self._controls.compensates and bool(per_tap.sum(axis=1).max() > 1.7)

    def _is_stale(self, values: np.ndarray) -> bool:
        taps = np.abs(self.state - self._linearised_state)[self._network.state_is_tap]
        stale_pu = _STALE_SERIES_TAP_PU if self._follows_taps_closely else _STALE_TAP_PU
        if taps.max(initial=0) > stale_pu:
            return True
        return _is_far(values[: self._voltages] - self._linearised_pu) and self.form != "no-load"

    def _sensors_drifted(self, outputs: np.ndarray) -> bool:
        """Return whether a voltage that a control senses has moved far from the anchor.

        No measurement corrects these, and a tenth of a volt can decide a tap move.
        """
        if not self._follows_controls:
            return False
        volts = self._map.sensed(outputs)[: len(self._sensed_volts)]
        drift = np.abs(volts - self._sensed_volts) > _STALE_SENSOR_PU * np.abs(self._sensed_volts)
        return bool(drift.any())

    def _port_kva(
        self, home_kw: np.ndarray, device_kw: np.ndarray, series: np.ndarray
    ) -> np.ndarray:
        return self._homes.port_kva(home_kw, device_kw) + self._scheduled @ series

    def _anchor(self, relinearise: bool) -> bool:
        """Make the model exact at the last observed step, and return whether that step solved.

        The `no-load` form is made exact at no load instead.
        """
        network, state = self._network, self.state
        home_kw, device_kw, series = self._home_kw, self._device_kw, self._ahead(1)[0][:, 0]
        start = self._volts
        if self.form == "no-load":
            home_kw, device_kw, series = 0 * home_kw, 0 * device_kw, 0 * series
            start = no_load_volts(network, state)
        kva = self._port_kva(home_kw, device_kw, series)
        volts = self._equations.solve(state, kva, start, precisely=relinearise)
        if volts is None:
            return False
        flows = slot_flows(network, volts, state)
        phasors, inputs = self._probes.phasors_of(volts, *flows), np.append(home_kw, series)
        if relinearise:
            self._map = self._linearise(state, volts, kva)
            self._linearised_state = state.copy()
            self._linearised_pu = np.abs(phasors[: self._voltages])
            self.revision += 1
        change = self._map.change(inputs[:, None], device_kw[:, None])
        exact = self._map.split(phasors)[:, None]
        self._intercept = exact - change
        self._volts, self._anchor_state = volts, state.copy()
        self._offset = np.zeros(self._rows)
        if self._coils:  # one that is not followed may be the worst, by its losses
            kva = self._coils.worst(np.abs(self._coils.loads(*flows)[0]))
            followed = self._values(exact)
            self._offset[-len(kva) :] = kva - followed[-len(kva) :]
        self._anchor_pu = np.abs(phasors[: self._voltages])
        self._sensed_volts = phasors[self._probes.limited :][: len(self._controls.slots), None]
        self._controls.along = np.exp(1j * np.angle(self._sensed_volts))
        self._anchored(inputs, device_kw, relinearise)
        return True

    def _linearise(self, state: np.ndarray, volts: np.ndarray, kva: np.ndarray) -> Sensitivity:
        """Return the slopes at this AC solution, or at a somewhat heavier load."""
        homes = self._homes
        if self._follows_taps_closely and self.form == "tangent":
            shortfall_kw = np.maximum(homes.nominal_kw - self._home_kw - self._device_kw, 0)
            heavier = kva + homes.device_map @ (_TOWARDS_NOMINAL * shortfall_kw)
            if (sagged := self._equations.solve(state, heavier, volts, precisely=True)) is not None:
                volts, kva = sagged, heavier
        sagging = kva if self.form == "tangent" else np.zeros_like(kva)
        households = sparse.hstack([homes.household_map, self._scheduled], format="csr")
        factors = self._equations.factorise(volts, sagging)
        return Sensitivity(
            self._probes, households, homes.device_map, state, volts, sagging, factors
        )

    def _anchored(self, inputs: np.ndarray, device_kw: np.ndarray, relinearised: bool) -> None:
        """Let a subclass update its own rows after the model has been anchored."""


def _is_far(change_pu: np.ndarray) -> bool:
    largest, mean_square = np.abs(change_pu).max(), (change_pu**2).mean()
    return bool(largest > _STALE_ANYWHERE_PU or mean_square > _STALE_RMS_PU**2)
