"""Read the settings of regulators with line-drop compensation."""

from dataclasses import replace

import numpy as np

from feeders.model.circuit import Circuit
from feeders.model.compensation import Relays, tap_response
from feeders.model.network import Gauges, Network
from feeders.opendss.engine import Engine


def read_relays(
    engine: Engine, circuit: Circuit, network: Network, first_slot: dict[str, int], gauges: Gauges
) -> Relays:
    found = {}  # by tap, since two controls on one tap cannot both have their way
    branches = {branch.name: branch for branch in circuit.branches}
    for control in engine.RegControls if engine.Solution.ControlMode() >= 0 else ():
        name, winding = f"transformer.{control.Transformer().lower()}", control.Winding()
        tap = (network.state_element == name) & (network.state_index == control.TapWinding())
        phase = engine.Properties.Value("PTphase")
        if not (tap.any() and phase.isdigit() and control.MaxTapChange()) or control.MonitoredBus():
            continue
        nodes, phase = branches[name].nodes[winding - 1], int(phase) - 1
        settings = (
            first_slot[name] + (winding - 1) * len(nodes) + phase,
            int(tap.argmax()),
            control.PTRatio(),
            complex(control.ForwardR(), control.ForwardX()) / control.CTPrimary(),
            control.ForwardVreg() + control.ForwardBand() / 2,
        )
        engine.Transformers.Name(name.partition(".")[2])
        engine.Transformers.Wdg(winding)
        other = (phase + 1) % 3 if engine.Transformers.IsDelta() and len(nodes) > 3 else -1
        found[settings[1]] = (nodes[[phase, other]], *settings)
    if any(relay[4] for relay in found.values()):
        columns = [np.array(column) for column in zip(*found.values(), strict=True)]
        relays = Relays(*[*columns, np.zeros(0)])
        if (pu_per_volt := tap_response(relays, network, gauges)) is not None:
            return replace(relays, pu_per_volt=pu_per_volt)
    none = np.zeros(0, int)
    rows = np.zeros((len(gauges.voltage_base), 0))
    return Relays(none.reshape(0, 2), none, none, none, none, none, rows)
