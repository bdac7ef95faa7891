"""Unbalanced AC power flow of a prepared feeder, one step at a time, in OpenDSS."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from feeders.model.network import Gauges, Homes, Network, slot_flows
from feeders.model.storage import read_model, read_record
from feeders.opendss.controls import HOLD_CONTROLS, read_state, state_commands
from feeders.opendss.engine import (
    DSSException,
    LoadBatch,
    new_engine,
    node_volts,
    reuse_factorisation,
)

_RAMP_STAGES = 4


@dataclass(frozen=True)
class Solution:
    """One step. If it did not converge, all but `state` (the last sound one) is NaN."""

    converged: bool
    values: np.ndarray  # one a limit row
    state: np.ndarray  # taps in pu, then capacitor steps as 0 or 1
    head_kw: float
    loss_kw: float


class PowerFlow:
    """Owns an engine, in which taps and capacitors carry over from step to step.

    Args:
        folder: A prepared feeder.
        hold_controls: Keep taps and capacitors as in the model's own solution.
        tolerance: OpenDSS's convergence tolerance in pu; 0.00001 unless given.

    Example:
        >>> solution = PowerFlow("prepared").solve(home_kw, device_kw)
        >>> solution.head_kw, solution.loss_kw
    """

    def __init__(
        self, folder: Path | str, *, hold_controls: bool = False, tolerance: float | None = None
    ) -> None:
        self.network = read_record(folder, Network)
        self.gauges = read_record(folder, Gauges)
        self.homes = read_record(folder, Homes)
        self._model = read_model(folder)
        if hold_controls:
            self._model += f"{HOLD_CONTROLS}\n"
        if tolerance:
            self._model += f"Set tolerance={tolerance} maxiterations=1000\n"
        self._load_ports = np.flatnonzero(self.network.port_load != "")
        self._passive = (~self.network.slot_is_source).astype(float)
        self._kva, self._state = self.network.port_kva, self.network.state
        self.volts = self.network.volts  # of the last step that converged
        self._start_engine()

    def solve(self, home_kw: np.ndarray, device_kw: np.ndarray) -> Solution:
        """Household demand at each load's power factor, devices at unity, one value a home."""
        return self.solve_ports(self.homes.port_kva(home_kw, device_kw))

    def solve_ports(self, kva: np.ndarray) -> Solution:
        """The same, from the complex power at each port of the network."""
        if not (np.isfinite(kva).all() and (self._converges(kva) or self._ramp_to(kva))):
            self._restore()
            rows = len(self.gauges.phasors(self.volts, *self._slot_flows()))
            return Solution(False, np.full(rows, np.nan), self._state.copy(), np.nan, np.nan)
        self._kva, self.volts = kva, node_volts(self.engine)[self._engine_node]
        self._state = read_state(self.engine, self.network.state_element, self.network.state_index)
        slot_volts, slot_amps = self._slot_flows()
        return Solution(
            converged=True,
            values=np.abs(self.gauges.phasors(self.volts, slot_volts, slot_amps)),
            state=self._state.copy(),
            head_kw=-self.engine.Circuit.TotalPower()[0],
            loss_kw=float(((slot_volts * slot_amps.conj()).real * self._passive).sum()) / 1e3,
        )

    def set_loads(self, kva: np.ndarray) -> None:
        self._loads.set_power(kva[self._load_ports])

    def _slot_flows(self) -> tuple[np.ndarray, np.ndarray]:
        return slot_flows(self.network, self.volts, self._state)

    def _start_engine(self) -> None:
        self.engine = new_engine()
        self.engine.Text.Commands(self._model)
        self.engine.Text.Commands("\n".join(state_commands(self.network, self._state)))
        self.engine.Solution.SolveDirect()  # numbers the nodes, in an order of its own
        order = {name.lower(): k + 1 for k, name in enumerate(self.engine.Circuit.YNodeOrder())}
        self._engine_node = np.array([0, *(order[name] for name in self.network.node_name[1:])])
        self._loads = LoadBatch(self.engine, self.network.port_load[self._load_ports].tolist())
        reuse_factorisation(self.engine)
        self._seed_voltages()

    def _seed_voltages(self) -> None:
        node_volts(self.engine)[self._engine_node] = self.volts
        self.engine.YMatrix.SolutionInitialized(True)

    def _converges(self, kva: np.ndarray) -> bool:
        self.set_loads(kva)
        try:
            self.engine.Solution.Solve()
        except DSSException:
            # Controls that hunt still leave a real operating point, if it solves with them held.
            try:
                self.engine.Text.Command("Get mode")  # any command clears the engine's abort flag
                self.engine.CtrlQueue.ClearQueue()
                self.engine.Solution.SolveNoControl()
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
            self._start_engine()  # NaN may have reached the memory of a control
            return
        self.engine.CtrlQueue.ClearQueue()
        self.set_loads(self._kva)
        self.engine.Text.Commands("\n".join([*state_commands(self.network, self._state), "BuildY"]))
        self._seed_voltages()
