"""Read the settings of regulator and capacitor controls, for the linear model."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from feeders.model import controls
from feeders.model.circuit import Circuit
from feeders.model.controls import LANES, Capacitors, Regulators
from feeders.model.network import FeederNetwork
from feeders.opendss.engine import Engine

Settings = dict[str, Any]

_LANE_OF_WORD = {"avg": controls.MEAN, "max": controls.HIGHEST, "min": controls.LOWEST}


def read_controls(
    engine: Engine, circuit: Circuit, network: FeederNetwork, first_slot: dict[str, int]
) -> tuple[Regulators | None, Capacitors | None]:
    """Return the regulator and the capacitor controls' settings, each None if there are none."""
    if engine.Solution.ControlMode() < 0:
        return None, None
    reader = _ControlReader(engine, circuit, network, first_slot)
    regulators, capacitors = _columns(reader.regulators()), _columns(reader.capacitors())
    return (
        Regulators(**regulators) if regulators else None,
        Capacitors(**capacitors) if capacitors else None,
    )


def _columns(rows: Iterator[Settings]) -> dict[str, np.ndarray]:
    """Turn rows of settings into arrays. Of two controls on one device, the last is kept."""
    kept = list({row["state"]: row for row in rows}.values())
    return {key: np.array([row[key] for row in kept]) for key in (kept[0] if kept else ())}


class _ControlReader:
    def __init__(
        self, engine: Engine, circuit: Circuit, network: FeederNetwork, first_slot: dict[str, int]
    ) -> None:
        self._engine, self._network, self._first_slot = engine, network, first_slot
        self._branches = {branch.name: branch for branch in circuit.branches}
        self._node = {name: node for node, name in enumerate(circuit.node_name.tolist())}

    def regulators(self) -> Iterator[Settings]:
        value, transformers = self._engine.Properties.Value, self._engine.Transformers
        for control in self._engine.RegControls:
            name, sensed = f"transformer.{control.Transformer().lower()}", control.Winding()
            tap = self._states(name) & (self._network.state_index == control.TapWinding())
            if not (tap.any() and control.MaxTapChange()):
                continue
            branch, remote = self._branches[name], control.MonitoredBus().lower()
            winding = branch.windings[sensed - 1]
            lanes, slots = self._lanes(name, sensed)
            nodes = self._nodes_of(remote, branch.phases) if remote else branch.nodes[sensed - 1]
            returns = (lanes + 1) % 3 if winding.delta and branch.phases == 3 else lanes * 0 - 1
            per_amp = 0 if remote else 1 / control.CTPrimary()
            scalar_ohms = float(value("ldc_z")) * per_amp
            ohms = complex(control.ForwardR(), control.ForwardX()) * per_amp
            direction = 1 if control.TapWinding() == sensed else -1
            settings = {
                "nodes": np.column_stack([nodes[lanes], nodes[returns]]),
                "slots": slots,
                "delay_s": control.Delay(),
                "state": int(tap.argmax()),
                "lane": 0 if remote else _lane(value("ptphase")),
                "pt_ratio": float(value("remoteptratio")) if remote else control.PTRatio(),
                "ohms": 0j if scalar_ohms else ohms,
                "scalar_ohms": scalar_ohms,
                "target_volts": control.ForwardVreg(),
                "band_volts": control.ForwardBand(),
                "tap_per_volt": direction * control.PTRatio() / winding.coil_volts,
                "most_taps": control.MaxTapChange(),
                "is_remote": bool(remote),
            }
            transformers.Name(name.partition(".")[2])
            transformers.Wdg(control.TapWinding())
            low, high = transformers.MinTap(), transformers.MaxTap()
            if high > low and transformers.NumTaps():
                step = (high - low) / transformers.NumTaps()
                yield settings | {"tap_range": (low, high), "tap_step": step}

    def capacitors(self) -> Iterator[Settings]:
        value = self._engine.Properties.Value
        for control in self._engine.CapControls:
            name, kind = control.Capacitor().lower(), int(control.Mode())
            steps, watched = self._states(f"capacitor.{name}"), value("element").lower()
            if not steps.any() or watched not in self._branches or value("controlsignal"):
                continue
            lanes, slots = self._lanes(watched, control.MonitoredTerm())
            nodes = self._branches[watched].nodes[control.MonitoredTerm() - 1][lanes]
            on, off = float(value("onsetting")), float(value("offsetting"))
            if kind == controls.POWER_FACTOR:
                on, off = on % 2, off % 2
            overrides = control.UseVoltOverride() and kind != controls.VOLTAGE
            settings = {
                "nodes": np.column_stack([nodes, 0 * nodes]),
                "slots": slots,
                "delay_s": (control.Delay(), control.DelayOff()),
                "state": int(steps.argmax()),
                "steps": int(steps.sum()),
                "kind": kind,
                "phases": self._branches[watched].phases,
                "volts_lane": _lane(value("ptphase")),
                "amps_lane": _lane(value("ctphase")),
                "pt_ratio": control.PTRatio(),
                "ct_ratio": control.CTRatio(),
                "on": on,
                "off": off,
                "override_volts": (control.Vmin(), control.Vmax()) if overrides else (0, np.inf),
            }
            least_share = float(value("pctminkvar")) / 100
            self._engine.Capacitors.Name(name)
            settings["least_kvar"] = least_share * self._engine.Capacitors.kvar()
            delta = self._engine.Capacitors.IsDelta()
            yield settings | {"between_phases": delta and settings["volts_lane"] >= 0}

    def _states(self, element: str) -> np.ndarray:
        return self._network.state_element == element

    def _lanes(self, element: str, terminal: int) -> tuple[np.ndarray, np.ndarray]:
        """Each lane's conductor at a terminal, and its slot."""
        branch = self._branches[element]
        lanes = np.arange(LANES).clip(max=branch.phases - 1)
        return lanes, self._first_slot[element] + (terminal - 1) * branch.nodes.shape[1] + lanes

    def _nodes_of(self, bus: str, phases: int) -> np.ndarray:
        """The phases of a remote bus, then what they are measured against."""
        name, *given = bus.split(".")
        numbers = [*given, *map(str, range(len(given) + 1, phases + 1)), "0"][: phases + 1]
        return np.array([self._node.get(f"{name}.{number}", 0) for number in numbers])


def _lane(phase: str) -> int:
    return min(int(phase), LANES) - 1 if phase.isdigit() else _LANE_OF_WORD[phase.lower()[:3]]
