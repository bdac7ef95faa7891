"""What `hindsight` is told: the whole future, from the fleet's own tables."""

from dataclasses import fields

import numpy as np
from scipy import sparse

from device_fleet.fleet import Fleet, can_be_commanded
from device_fleet.tariff import Tariff
from dso_controller.beliefs.demand_forecast import Profiles
from dso_controller.needs import Needs
from dso_controller.outlook import Outlook
from dso_controller.strategies.hindsight import Future
from federates.kinds import fleet_classes
from federates.public_knowledge import PublicKnowledge


def future_of(known: PublicKnowledge) -> Future:
    """A rehearsal shows each need as it arises, and what those who opt out will draw."""
    folder, settings = known.folder, known.settings
    devices, sessions, weather = map(folder.read_table, ("devices", "sessions", "weather"))
    fleet = Fleet(devices, sessions, weather, settings.step_h, fleet_classes())
    demand, actual = Profiles(**folder.read_table("future_demand")), known.true_plain_per_mwh

    def needs() -> Needs:
        state = {name: np.copy(column) for name, column in fleet.true_needs().items()}
        return Needs.of(fleet.count, ignores_prices=~fleet.takes_part, **state)

    def household_kw(homes: np.ndarray, steps: slice) -> np.ndarray:
        return np.asarray(demand.profiles_kw[steps, demand.profile[homes]] * demand.scale[homes])

    # Stays are not cut at the run's end, so the schedule goes on for those that outlast it.
    steps = int(np.clip(sessions["departure"].max(initial=0), settings.steps, len(actual)))
    first, openings, fixed_kw = needs(), [], []
    overridden = sessions.get("overridden", np.zeros(len(sessions["device"]), bool))
    taking_part = can_be_commanded(devices)[sessions["device"]] & ~overridden
    arrival, device = sessions["arrival"][taking_part], sessions["device"][taking_part]
    for step in range(settings.steps):
        openings.append(needs().take(device[slice(*np.searchsorted(arrival, [step, step + 1]))]))
        tariff = Tariff(
            known.outlook(step).price_per_mwh[None].astype(float), np.zeros(fleet.count, np.int64)
        )
        ignores_prices = ~fleet.takes_part
        kw = fleet.step(step, tariff, household_kw=household_kw)[0] * ignores_prices
        fixed_kw.append(sparse.csr_array(np.bincount(devices["home"], kw, settings.homes)[None]))
    unscored_kw = sparse.csr_array((steps - settings.steps, settings.homes))
    opted_out_kw = sparse.vstack([*fixed_kw, unscored_kw], format="csr")

    def outlook(begin: int, stop: int) -> Outlook:
        steps = np.arange(begin, stop)
        return Outlook(begin, settings.step_h, actual[steps], *known.weather(steps))

    def home_kw(begin: int, stop: int) -> np.ndarray:
        households_kw = np.array([demand.home_kw(step) for step in range(begin, stop)])
        return np.asarray(households_kw + opted_out_kw[begin:stop].toarray()).T

    def hot_water_kw(begin: int, stop: int) -> np.ndarray:
        return fleet.hot_water_kw(begin, stop - begin)

    columns = (np.concatenate([getattr(part, f.name) for part in openings]) for f in fields(Needs))
    return Future(steps, outlook, home_kw, hot_water_kw, first, arrival, device, Needs(*columns))
