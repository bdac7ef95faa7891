"""GridLAB-D 6.0 as the feeder. Its PyPI build has no HELICS, so this script joins for it.

    python -m venv gld-env && gld-env/bin/pip install -r examples/gridlabd-requirements.txt
    gridnudge federation street-ev --out runs/gld --set federation.external=feeder \
        --set time.step=15min
    gld-env/bin/python examples/gridlabd_feeder.py runs/gld/inputs/feeder examples/street.glm &
    helics run --path runs/gld/runner.json

The GLM file is the same feeder as the scenario's, whose names it gives its loads, lines and
transformers. Each home has a single-phase load of its own, and transformers are delta-wye.
"""

import json
import sys
from pathlib import Path

import gridlabd
import helics

PHASES = "ABC"


class Feeder:
    """A GridLAB-D model, which gives the value of each of gridnudge's topics."""

    def __init__(self, model: Path, loads: list[str], step_s: int) -> None:
        self.gld, self.loads = gridlabd.GridLabD(), loads
        self.check(self.gld.load(str(model)) or self.gld.setup_after_load())
        # By default it prints voltages in polar form, which Python then reads as rectangular.
        self.gld.global_setvar("complex_output_format", "RECT")
        self.gld.global_setvar("complex_format", "%+.10g%+.10g%c")
        self.gld.set_time_step(step_s)
        self.phases = [self.get(load, "phases")[0] for load in loads]

    def check(self, code: int) -> None:
        """Stop at an error. GridLAB-D cannot go on after a step that does not converge."""
        if code:
            raise RuntimeError(f"GridLAB-D failed: {self.gld.get_messages()[-3:]}")

    def get(self, name: str, quantity: str):
        code, value = self.gld.get_property(name, quantity)
        self.check(code)
        return value

    def solve(self, home_kva: list[complex]) -> None:
        for load, phase, kva in zip(self.loads, self.phases, home_kva, strict=True):
            self.check(self.gld.set_property(load, f"constant_power_{phase}", 1000 * kva))
        self.check(self.gld.step()[0])

    def value(self, key: str) -> float | None:
        """Return the value of a topic, or None for one that this script does not supply."""
        match key.split("/")[1:]:
            case ["home", home, "voltage"]:
                load, phase = self.loads[int(home)], self.phases[int(home)]
                return abs(self.get(load, f"voltage_{phase}")) / self.get(load, "nominal_voltage")
            case ["line", element]:
                _, line, phase = element.split(".")
                return abs(self.get(line, f"current_in_{PHASES[int(phase) - 1]}"))
            case ["transformer", element]:
                return abs(self.get(element.split(".")[1], "power_in")) / 1000
            case ["transformer", element, "winding", "1", "phase", phase, quantity]:
                volts, amps = self.delta_coil(element.split(".")[1], int(phase) - 1)
                return amps if quantity == "current" else volts * amps / 1000
        return None

    def delta_coil(self, transformer: str, phase: int) -> tuple[float, float]:
        """Return a primary coil's volts and amperes. It carries its own secondary's current."""
        ratings = self.get(transformer, "configuration")
        turns = (
            3**0.5 * self.get(ratings, "primary_voltage") / self.get(ratings, "secondary_voltage")
        )
        volts = self.get(self.get(transformer, "from"), f"voltage_{('AB', 'BC', 'CA')[phase]}")
        return abs(volts), abs(self.get(transformer, f"current_out_{PHASES[phase]}")) / turns


def main(folder: Path, model: Path) -> None:
    settings = json.loads((folder / "settings.json").read_text(encoding="utf-8"))
    loads = json.loads((folder / "layout.json").read_text(encoding="utf-8"))["homes"]["load"]
    feeder = Feeder(model.absolute(), loads, settings["step_s"])
    federate = helics.helicsCreateValueFederateFromConfig(str(folder / "helics.json"))
    powers = [federate.subscriptions[f"fleet/home/{home}/power"] for home in range(len(loads))]

    federate.enter_executing_mode()
    for step in range(settings["steps"]):
        federate.request_time((step + 0.75) * settings["step_s"])
        feeder.solve([power.complex for power in powers])
        for key, publication in federate.publications.items():
            if (value := feeder.value(key)) is not None:
                publication.publish(value)
    federate.disconnect()


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
