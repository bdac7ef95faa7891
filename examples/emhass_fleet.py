"""A fleet in which each home is EMHASS, the Home Assistant optimiser, with one car to charge.

    python -m venv emhass-env && emhass-env/bin/pip install -r examples/emhass-requirements.txt
    gridnudge federation street-field --out runs/emhass --set federation.external=fleet \
        --set time.step=15min --set time.duration=1d
    emhass-env/bin/python examples/emhass_fleet.py runs/emhass/inputs/fleet &
    helics run --path runs/emhass/runner.json

The households and their cars' stays are the scenario's. EMHASS is told the length of a step, the
charger's power and the size of the connection. Every other setting is its default.
"""

import asyncio
import json
import logging
import math
import sys
from pathlib import Path

import emhass
import helics
import numpy as np
import pandas as pd
from emhass import utils
from emhass.optimization import Optimization

CONNECTION_W = 48_000  # 200 A. EMHASS's own 9 kW would hold cars back whatever the price
TOLERANCE_KWH = 1e-9

logger = logging.getLogger("emhass")


def optimiser(charger_kw: float, step_s: int, horizon_steps: int) -> Optimization:
    data = Path(emhass.__file__).parent / "data"
    paths = {"associations_path": data / "associations.csv"}
    config = asyncio.run(utils.build_config(paths, logger, data / "config_defaults.json"))
    config["optimization_time_step"] = step_s / 60
    config["nominal_power_of_deferrable_loads"][0] = 1000 * charger_kw
    config["maximum_power_from_grid"] = CONNECTION_W
    params = asyncio.run(utils.build_params(paths, {"time_zone": "UTC"}, config, logger))
    return Optimization(
        *utils.get_yaml_parse(params, logger),
        var_load_cost="unit_load_cost",
        var_prod_price="unit_prod_price",
        costfun=config["costfun"],
        emhass_conf=paths,
        logger=logger,
        num_timesteps=horizon_steps,
    )


class Charger:
    """It asks EMHASS for a plan when the car arrives, and whenever its prices change."""

    def __init__(self, power_kw: float, step_s: int, horizon_steps: int) -> None:
        self.power_kw, self.step_h = power_kw, step_s / 3600
        self.emhass = optimiser(power_kw, step_s, horizon_steps)
        self.unmet_kwh, self.plans = 0.0, 0
        self.plug_in(0.0, 0)

    def plug_in(self, need_kwh: float, stay_steps: int) -> None:
        self.need_kwh, self.steps_left = need_kwh, stay_steps
        self.planned_on, self.planned_per_mwh = np.zeros(0, bool), np.zeros(0)

    def step(self, per_mwh: np.ndarray, household_kw: pd.Series) -> float:
        """The kW drawn in this step."""
        kw = 0.0
        if self.steps_left and self.need_kwh > TOLERANCE_KWH:
            if not np.array_equal(per_mwh[: self.steps_left], self.planned_per_mwh):
                self.plan(per_mwh, household_kw)
            kw = min(self.power_kw, self.need_kwh / self.step_h) * self.planned_on[0]
            self.planned_on, self.planned_per_mwh = self.planned_on[1:], self.planned_per_mwh[1:]
            self.need_kwh -= kw * self.step_h
            if self.steps_left == 1 and self.need_kwh > TOLERANCE_KWH:
                self.unmet_kwh += self.need_kwh
        self.steps_left = max(self.steps_left - 1, 0)
        return float(kw)

    def plan(self, per_mwh: np.ndarray, household_kw: pd.Series) -> None:
        """EMHASS switches a load for whole steps. The car itself stops when it is full."""
        stay_steps = min(self.steps_left, len(per_mwh))
        need_steps = math.ceil((self.need_kwh - TOLERANCE_KWH) / (self.power_kw * self.step_h))
        prices = {"unit_load_cost": per_mwh / 1000, "unit_prod_price": per_mwh / 1000}
        schedule = self.emhass.perform_naive_mpc_optim(
            pd.DataFrame(prices, household_kw.index),
            p_pv=1000 * (-household_kw).clip(lower=0),
            p_load=1000 * household_kw.clip(lower=0),
            prediction_horizon=len(per_mwh),
            def_total_hours=[min(need_steps, stay_steps) * self.step_h, 0],
            def_start_timestep=[0, 0],
            def_end_timestep=[stay_steps, 0],
        )
        if self.emhass.optim_status != "Optimal":
            raise RuntimeError(f"EMHASS found no plan: {self.emhass.optim_status}")
        self.planned_on = schedule["P_deferrable0"].to_numpy() > 500 * self.power_kw
        self.planned_per_mwh = per_mwh[:stay_steps]
        self.plans += 1


def main(folder: Path) -> None:
    settings = json.loads((folder / "settings.json").read_text(encoding="utf-8"))
    devices, sessions, demand = (
        dict(np.load(folder / f"{name}.npz")) for name in ("devices", "sessions", "demand")
    )
    if set(devices["kind"]) != {"ev"} or "feeder" in settings["external"]:
        sys.exit("This example needs a fleet of EVs alone, and the built-in feeder.")
    step_s, horizon_steps = settings["step_s"], settings["horizon_steps"]
    household_kw = pd.DataFrame(demand["profiles_kw"][:, demand["profile"]] * demand["scale"])
    household_kw.index = pd.date_range(
        settings["start"], periods=len(household_kw), freq=f"{step_s}s"
    )
    chargers = [Charger(kw, step_s, horizon_steps) for kw in devices["power_kw"]]
    drawn_kwh = sessions["energy_kwh"] / devices["efficiency"][sessions["device"]]

    federate = helics.helicsCreateValueFederateFromConfig(str(folder / "helics.json"))
    outputs = federate.publications
    federate.enter_executing_mode()
    for step in range(settings["steps"]):
        federate.request_time((step + 0.5) * step_s)
        for row in np.flatnonzero(sessions["arrival"] == step):
            stay_steps = int(sessions["departure"][row]) - step
            chargers[sessions["device"][row]].plug_in(drawn_kwh[row], stay_steps)
        ahead_kw = household_kw.iloc[step : step + horizon_steps]
        for device, charger in enumerate(chargers):
            prices = federate.subscriptions[f"dso/node/{devices['node'][device]}/price"].vector
            outputs[f"fleet/device/{device}/plugged"].publish(float(charger.steps_left > 0))
            kw = charger.step(np.array(prices), ahead_kw[devices["home"][device]])
            outputs[f"fleet/device/{device}/power"].publish(kw)
        for home, kw in enumerate(ahead_kw.iloc[0]):
            outputs[f"fleet/home/{home}/demand"].publish(float(kw))
    federate.disconnect()
    plans, unmet_kwh = sum(c.plans for c in chargers), sum(c.unmet_kwh for c in chargers)
    print(f"EMHASS made {plans} plans, and left {unmet_kwh:.1f} kWh unmet.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
