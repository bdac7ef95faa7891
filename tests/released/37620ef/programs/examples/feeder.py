"""A feeder of your own in a gridnudge federation, with nothing but the helics package.

    gridnudge federation street-ev --out runs/own --set federation.external=feeder
    python examples/feeder.py runs/own/inputs/feeder &
    helics run --path runs/own/runner.json

The homes stand in a row along one balanced cable, solved by backward and forward sweeps. It
publishes their voltages alone, so the run has no figures for lines and transformers.
"""

import json
import sys
from itertools import accumulate
from pathlib import Path

import helics

SOURCE_PU = 1.03
SPAN_PU_PER_KVA = 6e-5 + 2e-5j  # the cable from one home to the next
SWEEPS = 20


def voltages_pu(home_kva: list[complex]) -> list[float]:
    volts = [complex(SOURCE_PU)] * len(home_kva)
    for _ in range(SWEEPS):
        drawn = [(kva / volt).conjugate() for kva, volt in zip(home_kva, volts, strict=True)]
        in_span = reversed(list(accumulate(reversed(drawn))))
        volts = [SOURCE_PU - SPAN_PU_PER_KVA * total for total in accumulate(in_span)]
    return [abs(volt) for volt in volts]


def main(folder: Path) -> None:
    settings = json.loads((folder / "settings.json").read_text(encoding="utf-8"))
    federate = helics.helicsCreateValueFederateFromConfig(str(folder / "helics.json"))
    homes = range(settings["homes"])

    federate.enter_executing_mode()
    for step in range(settings["steps"]):
        federate.request_time((step + 0.75) * settings["step_s"])
        home_kva = [federate.subscriptions[f"fleet/home/{home}/power"].complex for home in homes]
        for home, voltage_pu in zip(homes, voltages_pu(home_kva), strict=True):
            federate.publications[f"feeder/home/{home}/voltage"].publish(voltage_pu)
    federate.disconnect()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
