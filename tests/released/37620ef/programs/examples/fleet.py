"""A fleet of your own in a gridnudge federation, with nothing but the helics package.

    gridnudge federation street-ev --out runs/own --set federation.external=fleet
    python examples/fleet.py runs/own/inputs/fleet &
    helics run --path runs/own/runner.json

Every home draws 1 kW. Every 12 hours each device is plugged in for 8, needs one hour at full
power, and takes the cheapest steps of the prices that its node is sent.
"""

import json
import sys
from pathlib import Path

import helics

HOME_KW = 1.0
EVERY_S, STAY_S, CHARGE_S = 12 * 3600, 8 * 3600, 3600


def draws_now(prices: list[float], steps_needed: int, steps_left: int) -> bool:
    cheaper_steps = sum(price < prices[0] for price in prices[:steps_left])
    return cheaper_steps < steps_needed


def main(folder: Path) -> None:
    settings = json.loads((folder / "settings.json").read_text(encoding="utf-8"))
    devices = json.loads((folder / "layout.json").read_text(encoding="utf-8"))["devices"]
    federate = helics.helicsCreateValueFederateFromConfig(str(folder / "helics.json"))
    outputs, step_s = federate.publications, settings["step_s"]
    steps_needed = [0] * settings["devices"]

    federate.enter_executing_mode()
    for step in range(settings["steps"]):
        federate.request_time((step + 0.5) * step_s)
        since_arrival_s = step * step_s % EVERY_S
        if since_arrival_s < step_s:
            steps_needed = [CHARGE_S // step_s] * settings["devices"]
        steps_left = max(0, (STAY_S - since_arrival_s) // step_s)
        total_kw = [HOME_KW] * settings["homes"]
        for device, node in enumerate(devices["node"]):
            prices = federate.subscriptions[f"dso/node/{node}/price"].vector
            draws = steps_left > 0 and draws_now(prices, steps_needed[device], steps_left)
            steps_needed[device] -= draws
            kw = devices["power_kw"][device] * draws
            total_kw[devices["home"][device]] += kw
            outputs[f"fleet/device/{device}/power"].publish(kw)
            outputs[f"fleet/device/{device}/plugged"].publish(float(steps_left > 0))
        for home, kw in enumerate(total_kw):
            outputs[f"fleet/home/{home}/demand"].publish(HOME_KW)
            if "feeder" in settings["external"]:
                outputs[f"fleet/home/{home}/power"].publish(complex(kw))
    federate.disconnect()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
