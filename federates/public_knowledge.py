"""What the DSO, the aggregator and the meters find in their folders."""

from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from dso_controller.arrays import sum_by
from dso_controller.beliefs.demand_forecast import (
    DemandForecast,
    MeteredForecast,
    PerfectForecast,
    Profiles,
    RoofYield,
    SolarForecast,
)
from dso_controller.beliefs.estimator import EstimatorInputs
from dso_controller.beliefs.past import MeteredPast
from dso_controller.clock import DAY_S, Clock
from dso_controller.devices.catalogue import by_kind, nameplates_of
from dso_controller.needs import Needs
from dso_controller.network.limit_set import Protected
from dso_controller.outlook import Outlook
from dso_controller.price_list import PriceList
from dso_controller.situation import MeterHistory, Setup
from federates.folder import Folder
from federates.messages import TrueNeeds
from federates.metering.meters import Meters, sensed_rows
from federates.settings import Metering, OperatorSettings, Settings
from federates.shards import Shards
from feeders.linear.regulated import RegulatedNetwork
from feeders.model.limits import read_limits
from feeders.model.schedule import read_schedule

ROW_KIND_OF_LIMIT = {"voltage": "voltage", "lines": "line", "transformers": "transformer"}


class PublicKnowledge:
    """One operator's folder: nameplates, prices, weather, past readings and the network."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.settings = settings = folder.read_settings(OperatorSettings)
        self._prices, self._weather = folder.read_table("prices"), folder.read_table("weather")
        self.setup = Setup(
            devices=nameplates_of(folder.read_table("nameplates")),
            nodes=settings.nodes,
            step_h=settings.step_h,
            horizon_steps=settings.horizon_steps,
            history=MeterHistory(**folder.read_table("meter_history")),
            max_adder_per_mwh=settings.max_adder_per_mwh,
            seed=settings.seed,
            clock=clock_of(settings),
            export_per_mwh=settings.export_per_mwh,
            enrolled=self._enrolled_zones() if settings.programme_base else None,
        )
        on_tariff = settings.programme_base == "tariff"
        self._tariff_per_mwh = folder.read_table("tariff")["per_mwh"] if on_tariff else None
        self.shards = Shards(self.setup.devices.home, settings.homes, settings.fleet_shards)

    @cached_property
    def network(self) -> RegulatedNetwork:
        """The linear model of the network."""
        return self.new_network()

    def new_network(self) -> RegulatedNetwork:
        """Build a linear model that has seen no measurement."""
        folder = self.folder.network
        return RegulatedNetwork(folder, self.settings.linear_model, schedule=read_schedule(folder))

    def outlook(self, step: int, price_per_mwh: np.ndarray | None = None) -> Outlook:
        """Return the plain price and the weather over the horizon that begins at a step.

        The wholesale price is the actual one as far as that is known, and then the forecast.
        A `price_per_mwh` from outside takes the place of as many steps as it covers.
        """
        ahead = np.arange(step, step + self.setup.horizon_steps)
        known = ahead < self._prices["known_until"][step]
        price = np.where(known, self._prices["actual"][ahead], self._prices["forecast"][ahead])
        if price_per_mwh is not None:
            price[: len(price_per_mwh)] = price_per_mwh[: len(price)]
        weather = self._weather["outdoor_c"][ahead], self._weather["irradiance_w_per_m2"][ahead]
        if self._tariff_per_mwh is not None:
            return Outlook(step, self.setup.step_h, self._tariff_per_mwh[ahead], *weather, price)
        return Outlook(step, self.setup.step_h, price, *weather)

    @property
    def true_plain_per_mwh(self) -> np.ndarray:
        """The plain price that will really be in force at each step. Only `hindsight` uses it."""
        return self._prices["actual"] if self._tariff_per_mwh is None else self._tariff_per_mwh

    def weather(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the outdoor temperature and the irradiance in some steps."""
        rows = self._covered(steps)
        return self._weather["outdoor_c"][rows], self._weather["irradiance_w_per_m2"][rows]

    def day_ahead_per_mwh(self, steps: np.ndarray) -> np.ndarray:
        """Return the price that adders go on, as it is known a day ahead."""
        if self._tariff_per_mwh is not None:
            return np.asarray(self._tariff_per_mwh[self._covered(steps)])
        return self.day_ahead_wholesale_per_mwh(steps)

    def day_ahead_wholesale_per_mwh(self, steps: np.ndarray) -> np.ndarray:
        """Return the wholesale price as it is known a day ahead."""
        return np.asarray(self._prices["forecast"][self._covered(steps)])

    def meters(self, metering: Metering) -> Meters:
        """Build the meters and sensors that this metering has."""
        settings, setup = self.settings, self.setup
        sensed = metering.sensors == "all" or sensed_rows(
            metering.sensors, self.network.limits, self.network, settings.homes
        )
        return Meters(
            metering, settings.faults, settings.seed, setup.clock, setup.devices.home, sensed
        )

    def protected(self, own_model: bool = False) -> Protected:
        """Return the limits that the scenario enforces.

        A second controller in one process asks for its `own_model`, since each corrects its model.
        """
        model = self.new_network if own_model else lambda: self.network
        settings = self.settings
        return protected_limits(self.folder.network, settings.enforce, settings.total_kw, model)

    def estimator_inputs(self, first_step: int = 0) -> EstimatorInputs:
        """Return what the estimator starts from, with the households as known by `first_step`."""
        metering, day = self.settings.metering, DAY_S // self.settings.step_s
        return EstimatorInputs(
            kinds=by_kind(self.setup.devices),
            forecast=self.forecast(first_step),
            weather=self.weather,
            reads_devices=metering.reads_devices,
            usual_price_per_mwh=float(np.median(np.abs(self.day_ahead_per_mwh(np.arange(day))))),
            at_once=metering.shows_devices_at_once,
            past=self.past,
        )

    @cached_property
    def past(self) -> MeteredPast | None:
        """The readings from before the run, if there are any, with the prices then in force."""
        table = self.folder.read_table("past_readings")
        if len(edges := table["edges"]) < 2:
            return None
        later = self.day_ahead_per_mwh(np.arange(self.setup.horizon_steps))
        prices = PriceList.of_steps(int(edges[0]), np.append(table["price_per_mwh"], later))
        if self.folder.has("published_prices"):
            prices = _overlaid(prices, PriceList(**self.folder.read_table("published_prices")))
        devices = table.get("device_kw"), table.get("plugged")
        return MeteredPast(edges, table["home_kw"], prices, *devices)

    @cached_property
    def future_demand(self) -> Profiles | None:
        """The households' true demand, where the scenario gives that away."""
        if not self.folder.has("future_demand"):
            return None
        return Profiles(**self.folder.read_table("future_demand"))

    def past_demand(self, stop_step: int = 0) -> Profiles:
        """Return the households' last days: as metered, or else as guessed from house meters."""
        homes, devices = self.settings.homes, self.setup.devices
        if self.folder.has("past_demand"):
            return Profiles(**self.folder.read_table("past_demand"))
        if self.past is None:
            return Profiles(np.zeros((0, homes)), np.arange(homes), np.ones(homes))
        in_meter = devices.has_sessions & (not self.settings.metering.reads_devices)
        rating_kw = sum_by(devices.home, devices.power_kw * in_meter, homes)
        return self.past.households(rating_kw, stop_step, DAY_S // self.settings.step_s)

    @cached_property
    def roofs(self) -> RoofYield | None:
        """The homes that have solar, and the forecast of a roof's yield."""
        if not self.folder.has("roofs"):
            return None
        table = self.folder.read_table("roofs")
        return RoofYield(
            table["homes"], table["kw"], len(table["kw"]) - len(self._prices["actual"])
        )

    def forecast(self, stop_step: int = 0) -> DemandForecast:
        """Return a forecast of the households that has read the meters up to `stop_step`."""
        past, step_h = self.past_demand(stop_step), self.setup.step_h
        metered: DemandForecast
        if self.roofs:
            metered = SolarForecast(past, self.roofs, step_h, stop_step)
        else:
            metered = MeteredForecast(past, step_h, stop_step)
        return PerfectForecast(self.future_demand, metered) if self.future_demand else metered

    def _enrolled_zones(self) -> np.ndarray:
        """No zone mixes enrolled homes with others, so one enrolled home marks its zone."""
        zone, accounts = self.folder.read_table("homes")["node"], self.folder.read_table("accounts")
        return np.bincount(zone[accounts["enrolled"]], minlength=self.settings.nodes) > 0

    def _covered(self, steps: np.ndarray) -> np.ndarray:
        """Return a series' rows for some steps. Beyond its ends the nearest day repeats."""
        count, day = len(self._prices["actual"]), DAY_S // self.settings.step_s
        rows = np.where(steps < 0, steps % day, steps)
        return np.where(rows >= count, count - day + (rows - count) % day, rows).clip(0, count - 1)


def protected_limits(
    network: Path,
    enforce: Sequence[str],
    total_kw: float | None,
    model: Callable[[], RegulatedNetwork],
) -> Protected:
    """Return the limits of the kinds in `enforce`. `model` is called only if any needs it."""
    kind = read_limits(network).kind
    kinds = [kind for limit, kind in ROW_KIND_OF_LIMIT.items() if limit in enforce]
    kind = np.where(np.isin(kind, kinds), kind, "")
    total_kw = total_kw if "total" in enforce else None
    return Protected(total_kw, model() if (kind != "").any() else None, kind)


def _overlaid(plain: PriceList, published: PriceList) -> PriceList:
    """Return a row for each zone: its published price, or the plain one where that is NaN."""
    edges = np.union1d(plain.edges, published.edges.clip(plain.edges[0], plain.edges[-1]))
    starts = edges[:-1]
    sent_per_mwh = published.per_mwh[:, published.period_of(starts)]
    is_known = (starts >= published.edges[0]) & (starts < published.edges[-1])
    plain_per_mwh = plain.per_mwh[:, plain.period_of(starts)]
    return PriceList(
        edges, np.where(is_known & ~np.isnan(sent_per_mwh), sent_per_mwh, plain_per_mwh)
    )


def clock_of(settings: Settings) -> Clock:
    """Return the clock of a run's steps."""
    start = datetime.fromisoformat(settings.start)
    zone = ZoneInfo(settings.timezone) if settings.timezone else start.tzinfo
    return Clock(start.astimezone(zone), settings.step_s)


def as_needs(message: TrueNeeds) -> Needs:
    """Turn what the fleet discloses into a planner's needs."""
    columns = {k: v for k, v in vars(message).items() if k not in ("step", "takes_part")}
    return Needs.of(len(message.active), ignores_prices=~message.takes_part, **columns)
