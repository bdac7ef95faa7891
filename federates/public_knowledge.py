"""What the DSO and the aggregator both find in their folders."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from dso_controller.clock import Clock
from dso_controller.devices.nameplates import Nameplates
from dso_controller.estimation.demand_forecast import (
    DemandForecast,
    MeteredForecast,
    PerfectForecast,
    Profiles,
)
from dso_controller.estimation.monitor import Monitor
from dso_controller.needs import Needs
from dso_controller.outlook import Outlook
from dso_controller.situation import MeterHistory, Setup
from federates.folder import Folder
from federates.kinds import dso_models
from federates.messages import TrueNeeds
from federates.settings import OperatorSettings, Settings
from federates.shards import Shards
from feeders.linear.regulated import RegulatedNetwork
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
        self.network = RegulatedNetwork(
            folder.network, settings.linear_model, schedule=read_schedule(folder.network)
        )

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

    def monitor(self, protects: bool) -> Monitor:
        settings = self.settings
        enforce = settings.enforce if protects else []
        kinds = [kind for limit, kind in ROW_KIND_OF_LIMIT.items() if limit in enforce]
        return Monitor(
            self.setup,
            settings.homes,
            self._forecast(),
            settings.total_kw if "total" in enforce else None,
            self.network,
            np.where(np.isin(self.network.limits.kind, kinds), self.network.limits.kind, ""),
            every_step=settings.solver == "milp",
        )

    def _forecast(self) -> DemandForecast:
        if self.folder.has("future_demand"):
            return PerfectForecast(Profiles(**self.folder.read_table("future_demand")))
        return MeteredForecast(Profiles(**self.folder.read_table("past_demand")), self.setup.step_h)


def clock_of(settings: Settings) -> Clock:
    start = datetime.fromisoformat(settings.start)
    zone = ZoneInfo(settings.timezone) if settings.timezone else start.tzinfo
    return Clock(start.astimezone(zone), settings.step_s)


def as_needs(message: TrueNeeds) -> Needs:
    columns = {k: v for k, v in vars(message).items() if k not in ("step", "takes_part")}
    return Needs.of(len(message.active), ignores_prices=~message.takes_part, **columns)
