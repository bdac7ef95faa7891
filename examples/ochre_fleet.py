"""A fleet in which each home is a dwelling of NREL's OCHRE, with a heat pump that follows prices.

    python -m venv ochre-env && ochre-env/bin/pip install -r examples/ochre-requirements.txt
    gridnudge federation examples/ochre.toml --out runs/ochre
    ochre-env/bin/python examples/ochre_fleet.py runs/ochre/inputs/fleet &
    helics run --path runs/ochre/runner.json

The homes are OCHRE's two all-electric samples in turn, in its Denver weather, and each one's
occupants are a week further on in their schedule. OCHRE has no answer to prices, so a thermostat
is added here. A second argument gives the most that it moves the setpoint, in kelvin.
"""

import json
import sys
import tempfile
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
from ochre import Dwelling
from ochre.utils import default_input_path

import helics  # isort: skip (HELICS 3.6 must be loaded after pyarrow)

SAMPLES = Path(default_input_path)
BUILDINGS = (
    ("bldg0112631-up11.xml", "bldg0112631_schedule.csv"),
    ("BEopt_example.xml", "BEopt_example_schedule.csv"),
)
WEATHER = SAMPLES / "Weather/USA_CO_Denver.Intl.AP.725650_TMY3.epw"
DENVER = timezone(timedelta(hours=-7))
SETPOINT_C, USUAL_SWING_K = 20.5, 1.0
LOOK_AHEAD_S = 4 * 3600
FULL_SWING_PER_MWH = 20.0  # the price difference at which the setpoint has moved all the way


def dwelling(home: int, settings: dict, scratch: Path) -> Dwelling:
    """Build one home, and run it for a day so that its walls and its tank have settled."""
    building, usual = (SAMPLES / "Input Files" / name for name in BUILDINGS[home % 2])
    schedule, own = pd.read_csv(usual), scratch / "schedule.csv"
    rows = np.roll(schedule.index, -7 * home * len(schedule) // 365)
    schedule.loc[rows].to_csv(own, index=False)
    step = timedelta(seconds=settings["step_s"])
    return Dwelling(
        name=f"home-{home}",
        start_time=datetime.fromisoformat(settings["start"])
        .astimezone(DENVER)
        .replace(tzinfo=None),
        time_res=step,
        duration=settings["steps"] * step,
        initialization_time=timedelta(days=1),
        hpxml_file=str(building),
        hpxml_schedule_file=str(own),
        weather_file=str(WEATHER),
        seed=home + 1,
        save_results=False,
    )


def setpoint_c(prices_per_mwh: list[float], step_s: int, swing_k: float) -> float:
    """Heat ahead while the price is below the mean of the next hours, and coast while above."""
    saving_per_mwh = np.mean(prices_per_mwh[: LOOK_AHEAD_S // step_s]) - prices_per_mwh[0]
    return SETPOINT_C + swing_k * float(np.clip(saving_per_mwh / FULL_SWING_PER_MWH, -1, 1))


def main(folder: Path, swing_k: float) -> None:
    settings = json.loads((folder / "settings.json").read_text(encoding="utf-8"))
    devices = json.loads((folder / "layout.json").read_text(encoding="utf-8"))["devices"]
    if set(devices["kind"]) != {"hvac"} or sorted(devices["home"]) != [*range(settings["homes"])]:
        sys.exit("This example needs a fleet with one heat pump in every home.")
    with tempfile.TemporaryDirectory() as scratch:
        dwellings = [dwelling(home, settings, Path(scratch)) for home in devices["home"]]
    federate = helics.helicsCreateValueFederateFromConfig(str(folder / "helics.json"))
    outputs, step_s, indoor_c = federate.publications, settings["step_s"], []

    federate.enter_executing_mode()
    for step in range(settings["steps"]):
        federate.request_time((step + 0.5) * step_s)
        for device, (home, node) in enumerate(zip(devices["home"], devices["node"], strict=True)):
            prices = federate.subscriptions[f"dso/node/{node}/price"].vector
            control = {"HVAC Heating": {"Setpoint": setpoint_c(prices, step_s, swing_k)}}
            result = dwellings[device].update(control)
            kva = result["Total Electric Power (kW)"] + 1j * result["Total Reactive Power (kVAR)"]
            heating_kw = float(result["HVAC Heating Electric Power (kW)"])
            outputs[f"fleet/device/{device}/power"].publish(heating_kw)
            outputs[f"fleet/device/{device}/plugged"].publish(1.0)
            outputs[f"fleet/home/{home}/demand"].publish(float(kva.real) - heating_kw)
            if "feeder" in settings["external"]:
                outputs[f"fleet/home/{home}/power"].publish(complex(kva))
            indoor_c.append(result["Temperature - Indoor (C)"])
    federate.disconnect()
    print(
        f"Indoors it was {np.mean(indoor_c):.2f} C on average, and at least {min(indoor_c):.2f} C."
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]) if len(sys.argv) > 2 else USUAL_SWING_K)
