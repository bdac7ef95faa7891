"""Unbalanced AC power flow of a prepared feeder, one step at a time, in OpenDSS."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from feeders.model.coils import Coils
from feeders.model.limits import read_limits
from feeders.model.network import FeederNetwork, Gauges, Homes, slot_flows
from feeders.model.schedule import FeederSchedule
from feeders.model.storage import read_model, read_optional, read_record
from feeders.opendss.clock import go_to_step, start_commands
from feeders.opendss.controls import HOLD_CONTROLS, INVERTER_CONTROLS, Switchgear
from feeders.opendss.engine import (
    DSSException,
    LoadBatch,
    load_script,
    new_engine,
    node_volts,
    reuse_factorisation,
)
from feeders.opendss.reading import active_elements
from feeders.opendss.settling import disarm, settles_at_once, settles_with_delays
from feeders.opendss.stored_model import without_look_ups
from feeders.opendss.syntax import quote

_RAMP_STAGES = 4
_ROUNDS_AN_ATTEMPT = 13  # 12 moves, after which most cycles of hunting show as a repeated state
_SNAPSHOT_S = 900  # how long controls have to settle where there is no schedule


@dataclass(frozen=True)
class Solution:
    """The AC solution of one step.

    If the step did not converge, `state` is that of the last step that did, and all else is NaN.
    """

    converged: bool
    values: np.ndarray  # one a limit row, in pu, A or kVA
    state: np.ndarray  # taps in pu, then capacitor steps as 0 or 1
    head_kw: float
    loss_kw: float
    transformer_kva: np.ndarray  # through each rated transformer's first winding, in all
    transformer_current_pu: np.ndarray  # in its most loaded coil, of the nameplate's
    settled: bool = True  # false if a control was still hunting when the step ended


class PowerFlow:
    """Owns an engine, in which taps, capacitors and storage carry over from step to step.

    Args:
        folder: A prepared feeder.
        hold_controls: Keep taps and capacitors as in the model's own solution.
        tolerance: OpenDSS's convergence tolerance in pu; 0.00001 unless given.
        schedule: The clock, and the model's own time series. Without one, all that is not a home
            stays as in the model's snapshot.

    Example:
        >>> solution = PowerFlow("prepared").solve(home_kw, device_kw)
        >>> solution.head_kw, solution.loss_kw
    """

    def __init__(
        self,
        folder: Path | str,
        *,
        hold_controls: bool = False,
        tolerance: float | None = None,
        schedule: FeederSchedule | None = None,
    ) -> None:
        self.network = read_record(folder, FeederNetwork)
        self.gauges = read_record(folder, Gauges)
        self.homes = read_record(folder, Homes)
        self._coils, self._schedule = read_optional(folder, Coils), schedule
        limits = read_limits(folder)
        self._transformers = slice(int((limits.kind != "transformer").sum()), len(limits.kind))
        self._rating_kva = limits.rating[self._transformers]
        self._model, self._step_s = read_model(folder), _SNAPSHOT_S
        if schedule:
            self.homes, self._scheduled = (
                schedule.rest_of(self.homes),
                schedule.port_map(self.homes),
            )
            self._model += "\n".join([*start_commands(schedule), ""])
            self._step_s = int(schedule.step_s)
        if hold_controls:
            self._model += f"{HOLD_CONTROLS}\n"
        if tolerance:
            self._model += f"Set tolerance={tolerance} maxiterations=1000\n"
        self._load_ports = np.flatnonzero(self.network.port_load != "")
        self._passive = (~self.network.slot_is_source).astype(float)
        self._kva, self._state = self.network.port_kva, self.network.state
        self._gear = Switchgear.of(self.network)
        self._step, self._settled = 0, True
        self.storage_kva: dict[str, complex] = {}  # drawn in the last step of a schedule
        self.volts = self.network.volts  # of the last step that converged
        self._start_engine()

    def solve(self, home_kw: np.ndarray, device_kw: np.ndarray, step: int = 0) -> Solution:
        """Solve one step, from each home's household kW and device kW.

        Households draw at their load's power factor, and devices at unity. `step` indexes the
        schedule, and steps must be taken in order, since storage fills and empties.
        """
        self._step = step
        if self._schedule:
            go_to_step(self.engine, self._schedule, step)
        return self.solve_ports(self.port_kva(home_kw, device_kw, step))

    def try_voltages(self, home_kw: np.ndarray, device_kw: np.ndarray, step: int) -> np.ndarray:
        """Return the voltages in pu for trial powers, or NaN, without ending the step.

        Controls act, but storage neither fills nor empties.
        """
        self._step = step
        if self._schedule:
            go_to_step(self.engine, self._schedule, step)
        if not self._converges(self.port_kva(home_kw, device_kw, step)):
            self._restore()
            return np.full(len(self.gauges.voltage_base), np.nan)
        one, other = node_volts(self.engine)[self._engine_node][self.gauges.voltage_nodes.T]
        return np.asarray(np.abs(one - other) / self.gauges.voltage_base)

    def port_kva(self, home_kw: np.ndarray, device_kw: np.ndarray, step: int = 0) -> np.ndarray:
        """Return the complex power drawn at each port, in kVA, including what the schedule adds."""
        kva = self.homes.port_kva(home_kw, device_kw)
        if self._schedule and self._scheduled.nnz:
            kva += self._scheduled @ self._schedule.series[step]
        return kva

    def solve_ports(self, kva: np.ndarray) -> Solution:
        """Solve one step, from the complex power in kVA at each port of the network."""
        if not (np.isfinite(kva).all() and (self._converges(kva) or self._ramp_to(kva))):
            self._restore()
            values = np.full(self._transformers.stop, np.nan)
            unknown = values[self._transformers]
            return Solution(False, values, self._state.copy(), np.nan, np.nan, unknown, unknown)
        self._kva, self.volts = kva, node_volts(self.engine)[self._engine_node]
        self._state = self._gear.read(self.engine)
        head_kw = -self.engine.Circuit.TotalPower()[0]
        if self._schedule:
            self.storage_kva = {
                name: complex(*self.engine.CktElement.TotalPowers()[:2])
                for name in active_elements(self.engine, "storage")
            }
            self.engine.Solution.Cleanup()  # storage takes in the step's energy
        slot_volts, slot_amps = slot_flows(self.network, self.volts, self._state)
        values = np.abs(self.gauges.phasors(self.volts, slot_volts, slot_amps))
        total_kva = values[self._transformers].copy()
        current_pu = total_kva / self._rating_kva
        if self._coils:
            coil_kva, coil_pu = self._coils.loads(slot_volts, slot_amps)
            values[self._transformers] = self._coils.worst(np.abs(coil_kva))
            current_pu = self._coils.worst(coil_pu)
        loss_kw = float(((slot_volts * slot_amps.conj()).real * self._passive).sum()) / 1e3
        state = self._state.copy()
        return Solution(True, values, state, head_kw, loss_kw, total_kva, current_pu, self._settled)

    def set_loads(self, kva: np.ndarray) -> None:
        """Give the engine's loads these complex powers, one per port, without solving."""
        self._loads.set_power(kva[self._load_ports])

    def _start_engine(self) -> None:
        self.engine = new_engine()
        load_script(self.engine, without_look_ups(self._model))
        self._loads = LoadBatch(self.engine, self.network.port_load[self._load_ports].tolist())
        self.set_loads(self.network.port_kva)
        self.engine.Text.Commands("\n".join(self._gear.commands(self._state)))
        self.engine.Solution.SolveDirect()  # numbers the nodes, in an order of its own
        order = {name.lower(): k + 1 for k, name in enumerate(self.engine.Circuit.YNodeOrder())}
        self._engine_node = np.array([0, *(order[name] for name in self.network.node_name[1:])])
        reuse_factorisation(self.engine)
        if not any(next(active_elements(self.engine, kind), None) for kind in INVERTER_CONTROLS):
            self.engine.Solution.MaxControlIterations(_ROUNDS_AN_ATTEMPT)
        self._seed_voltages()

    def _seed_voltages(self) -> None:
        node_volts(self.engine)[self._engine_node] = self.volts
        self.engine.YMatrix.SolutionInitialized(True)

    def _converges(self, kva: np.ndarray) -> bool:
        self.set_loads(kva)
        try:
            self._settled = settles_at_once(self.engine, self._gear)
            if not self._settled:
                self._restore()
                self.set_loads(kva)
                self._settled = settles_with_delays(self.engine, self._gear, self._step_s)
        except DSSException:
            return False
        return self.engine.Solution.Converged() and np.isfinite(node_volts(self.engine)).all()

    def _ramp_to(self, kva: np.ndarray) -> bool:
        """Approach a big change in stages, so that regulators can follow it as they would."""
        self._restore()
        for share in np.arange(1, _RAMP_STAGES + 1) / _RAMP_STAGES:
            self.engine.YMatrix.SystemYChanged(True)
            if not self._converges(self._kva + share * (kva - self._kva)):
                return False
        return True

    def _restore(self) -> None:
        """Go back to the last step that converged."""
        if not np.isfinite(node_volts(self.engine)).all():
            self._restart()  # NaN may have reached the memory of a control
            return
        disarm(self.engine)
        self.set_loads(self._kva)
        self.engine.Text.Commands("\n".join([*self._gear.commands(self._state), "BuildY"]))
        self._seed_voltages()

    def _restart(self) -> None:
        stored = {unit.Name(): unit.puSOC() for unit in self.engine.Storages}
        self._start_engine()
        for name, share in stored.items():
            self.engine.Text.Command(f"Edit {quote(f'Storage.{name}')} %stored={100 * share}")
        if self._schedule:
            go_to_step(self.engine, self._schedule, self._step)
