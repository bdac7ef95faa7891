"""An external feeder in plain OpenDSS, which reads every value off the engine itself.

It takes the federate's folder, a model with one single-phase load a home, and a pattern of the
topics that it publishes.
"""

import json
import re
import sys
from pathlib import Path

import helics
import numpy as np
import opendssdirect as dss


def phasors(numbers):
    return np.array(numbers).view(complex)


def transformer_value(name, winding=None, phase=None, quantity=None):
    dss.Transformers.Name(name)
    if winding is None:
        return abs(complex(*dss.CktElement.TotalPowers()[:2]))
    dss.Transformers.Wdg(int(winding))
    volts = phasors(dss.Transformers.WdgVoltages())[int(phase) - 1]
    by_end = phasors(dss.Transformers.WdgCurrents()).reshape(-1, dss.Transformers.NumWindings(), 2)
    amps = abs(by_end[int(phase) - 1, int(winding) - 1, 0])
    return amps if quantity == "current" else abs(volts) * amps / 1000


def value_of(key, loads):
    match key.split("/")[1:]:
        case ["home", home, "voltage"]:
            dss.Loads.Name(loads[int(home)])
            return abs(phasors(dss.CktElement.Voltages())[0]) / (400 / 3**0.5)
        case ["transformer", element, *coil]:
            return transformer_value(element.split(".")[1], *coil[1::2], *coil[4:])
        case ["line", element]:
            line, _, phase = element.rpartition(".")
            dss.Circuit.SetActiveElement(line)
            return abs(phasors(dss.CktElement.Currents())[int(phase) - 1])
        case ["tap", element, "winding", winding]:
            dss.Transformers.Name(element.split(".")[1])
            dss.Transformers.Wdg(int(winding))
            return dss.Transformers.Tap()
        case ["capacitor", element, "step", step]:
            dss.Capacitors.Name(element.split(".")[1])
            return dss.Capacitors.States()[int(step) - 1]


def main(folder, model, wanted):
    settings = json.loads((folder / "settings.json").read_text())
    loads = json.loads((folder / "layout.json").read_text())["homes"]["load"]
    federate = helics.helicsCreateValueFederateFromConfig(str(folder / "helics.json"))
    keys = [key for key in federate.publications if re.search(wanted, key)]
    dss.Text.Command(f"Redirect [{model}]")
    dss.Solution.Solve()
    federate.enter_executing_mode()
    for step in range(settings["steps"]):
        federate.request_time((step + 0.75) * settings["step_s"])
        for home, load in enumerate(loads):
            kva = federate.subscriptions[f"fleet/home/{home}/power"].complex
            dss.Text.Command(f"Edit Load.{load} kW={kva.real} kvar={kva.imag}")
        dss.Solution.Solve()
        for key in keys:
            if (value := value_of(key, loads)) is not None:
                federate.publications[key].publish(float(value))
    federate.disconnect()


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
