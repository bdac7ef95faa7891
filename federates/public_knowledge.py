"""What the DSO, the aggregator and the meters find in their folders."""

from datetime import datetime
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from dso_controller.clock import DAY_S, Clock
from dso_controller.estimation.demand_forecast import (
    DemandForecast,
    MeteredForecast,
    PerfectForecast,
    Profiles,
    Roofs,
    SolarForecast,
)
from dso_controller.estimation.monitor import Monitor
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs
from dso_controller.outlook import Outlook
from dso_controller.situation import MeterHistory, Setup
from federates.folder import Folder
from federates.kinds import dso_models
from federates.messages import TrueNeeds
from federates.metering.meters import Meters, sensed_rows
from federates.settings import Metering, OperatorSettings, Settings
from federates.shards import Shards
from feeders.linear.regulated import RegulatedNetwork
from feeders.model.limits import read_limits
from feeders.model.schedule import read_schedule

ROW_KIND_OF_LIMIT = {"voltage": "voltage", "lines": "line", "transformers": "transformer"}


class PublicKnowledge:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.settings = settings = folder.read_settings(OperatorSettings)
        self._prices, self._weather = folder.read_table("prices"), folder.read_table("weather")
        self.setup = Setup(
            devices=Nameplates.of(folder.read_table("nameplates"), dso_models()),
            nodes=settings.nodes,
            step_h=settings.step_h,
            horizon_steps=settings.horizon_steps,
            history=MeterHistory(**folder.read_table("meter_history")),
            max_adder_per_mwh=settings.max_adder_per_mwh,
            seed=settings.seed,
            clock=clock_of(settings),
        )
        self.shards = Shards(self.setup.devices.home, settings.homes, settings.fleet_shards)

    @cached_property
    def network(self) -> RegulatedNetwork:
        return self.new_network()

    def new_network(self) -> RegulatedNetwork:
        folder = self.folder.network
        return RegulatedNetwork(folder, self.settings.linear_model, schedule=read_schedule(folder))

    def outlook(self, step: int, price_per_mwh: np.ndarray | None = None) -> Outlook:
        """Actual prices as far as they are known, then the forecast.

        A `price_per_mwh` from outside takes the place of as many steps as it covers.
        """
        ahead = np.arange(step, step + self.setup.horizon_steps)
        known = ahead < self._prices["known_until"][step]
        price = np.where(known, self._prices["actual"][ahead], self._prices["forecast"][ahead])
        if price_per_mwh is not None:
            price[: len(price_per_mwh)] = price_per_mwh[: len(price)]
        weather = self._weather["outdoor_c"][ahead], self._weather["irradiance_w_per_m2"][ahead]
        return Outlook(step, self.setup.step_h, price, *weather)

    def weather(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = self._covered(steps)
        return self._weather["outdoor_c"][rows], self._weather["irradiance_w_per_m2"][rows]

    def day_ahead_per_mwh(self, steps: np.ndarray) -> np.ndarray:
        """The forecast, which is the actual price where the scenario has none."""
        return np.asarray(self._prices["forecast"][self._covered(steps)])

    def meters(self, metering: Metering) -> Meters:
        settings, setup = self.settings, self.setup
        sensed = metering.sensors == "all" or sensed_rows(
            metering.sensors, self.network.limits, self.network, settings.homes
        )
        return Meters(
            metering, settings.faults, settings.seed, setup.clock, setup.devices.home, sensed
        )

    def monitor(self) -> Monitor:
        total_kw, kind = self.protects()
        parts = self.setup, self.settings.homes, self.forecast(), total_kw, self.network, kind
        return Monitor(*parts, every_step=self.settings.solver == "milp")

    def protects(self) -> tuple[float | None, np.ndarray]:
        """The limit on the total, and each limit row's kind, or "" if it is not protected."""
        enforce, kind = self.settings.enforce, read_limits(self.folder.network).kind
        kinds = [kind for limit, kind in ROW_KIND_OF_LIMIT.items() if limit in enforce]
        total_kw = self.settings.total_kw if "total" in enforce else None
        return total_kw, np.where(np.isin(kind, kinds), kind, "")

    def forecast(self, stop_step: int = 0) -> DemandForecast:
        """From the readings before `stop_step`, unless the scenario gives the future away."""
        if self.folder.has("future_demand"):
            return PerfectForecast(Profiles(**self.folder.read_table("future_demand")))
        past = Profiles(**self.folder.read_table("past_demand"))
        if self.folder.has("roofs"):
            roofs = Roofs(**self.folder.read_table("roofs"))
            return SolarForecast(past, roofs, self.setup.step_h, stop_step)
        return MeteredForecast(past, self.setup.step_h, stop_step)

    def _covered(self, steps: np.ndarray) -> np.ndarray:
        """Rows of a series. Beyond its ends the nearest day repeats."""
        count, day = len(self._prices["actual"]), DAY_S // self.settings.step_s
        rows = np.where(steps < 0, steps % day, steps)
        return np.where(rows >= count, count - day + (rows - count) % day, rows).clip(0, count - 1)


def clock_of(settings: Settings) -> Clock:
    start = datetime.fromisoformat(settings.start)
    zone = ZoneInfo(settings.timezone) if settings.timezone else start.tzinfo
    return Clock(start.astimezone(zone), settings.step_s)


def as_needs(message: TrueNeeds) -> Needs:
    columns = {k: v for k, v in vars(message).items() if k not in ("step", "takes_part")}
    return Needs.of(len(message.active), ignores_prices=~message.takes_part, **columns)
