"""All devices of all kinds, stepped together."""

from collections.abc import Callable, Mapping
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np

from device_fleet.tariff import Floats, Ints, Mask, Table, Tariff, select_rows

TOTALS = ("unmet_energy_kwh", "discomfort_kh", "interruptions")
COUNTS = ("starts", "sessions")
# The modes that plan on prices, and that an aggregator may therefore command in their place.
LISTENING_MODES = ("economy", "window", "limit", "modulating")


class Devices(Protocol):
    """The devices of one kind."""

    plain_mode: ClassVar[str]  # the mode that ignores prices
    totals: dict[str, Floats]

    def __init__(self, devices: Table, sessions: Table, weather: Table, step_h: float) -> None: ...

    @property
    def plugged(self) -> Mask: ...

    def decide(self, step: int, tariff: Tariff, command_kw: Floats | None) -> Floats: ...

    def advance(self, step: int, kw: Floats) -> None:
        """`kw` may be nearer to 0 than was decided, under a cap or a delay."""

    def true_needs(self) -> Table: ...


@runtime_checkable
class Balancing(Protocol):
    """Devices that can follow their home's meter, once all others have decided."""

    def expect(self, household_kw: Floats) -> None:
        """(horizon, devices): the net demand of each one's home without any device."""

    def balance(self, meter_kw: Floats) -> Floats:
        """The kW to add to what was decided."""


@runtime_checkable
class Derated(Protocol):
    """Devices that plan on the share of their power that a standing limit leaves them."""

    power_share: Floats


@runtime_checkable
class Comforting(Protocol):
    def cannot_wait(self, step: int, horizon_steps: int) -> Mask:
        """Those that would leave their band, now or later, if they stood idle in this step."""


@runtime_checkable
class Tanks(Protocol):
    def hot_water_kw(self, first: int, steps: int) -> Floats:
        """(devices, steps): the heat that is drawn."""


@runtime_checkable
class Overridable(Protocol):
    """Devices whose owners may set their mode aside for a session."""

    @property
    def overridden(self) -> Mask:
        """The devices whose present session ignores prices for that reason."""


def listens_to_prices(devices: Table) -> Mask:
    """Return whether each device's mode plans on prices."""
    return np.isin(devices["mode"], LISTENING_MODES)


def sessions_of(sessions: Table, devices: Ints) -> Table:
    """The sessions of some devices, which are given in rising order and numbered anew from 0."""
    own = select_rows(sessions, np.isin(sessions["device"], devices))
    return own | {"device": np.searchsorted(devices, own["device"])}


def without_smart_control(devices: Table, classes: Mapping[str, type[Devices]]) -> Table:
    """The same devices, each in the mode that ignores prices."""
    return devices | {"mode": np.array([classes[kind].plain_mode for kind in devices["kind"]], str)}


class Fleet:
    def __init__(
        self,
        devices: Table,
        sessions: Table,
        weather: Table,
        step_h: float,
        classes: Mapping[str, type[Devices]],
    ) -> None:
        self.count = len(devices["kind"])
        self._listens = listens_to_prices(devices)
        self._kinds: list[tuple[Ints, Devices]] = []
        for kind in np.unique(devices["kind"]):
            members = np.flatnonzero(devices["kind"] == kind)
            own = select_rows(devices, members)
            group = classes[kind](own, sessions_of(sessions, members), weather, step_h)
            self._kinds.append((members, group))
        self._balancing = [(own, kind) for own, kind in self._kinds if isinstance(kind, Balancing)]
        self._overridable = [(own, k) for own, k in self._kinds if isinstance(k, Overridable)]
        self._home = devices["home"] if self._balancing else np.zeros(0, np.int64)

    @property
    def takes_part(self) -> Mask:
        """The devices that listen to prices at present. Only these obey commands."""
        listens = self._listens.copy()
        for members, group in self._overridable:
            listens[members] &= ~group.overridden
        return listens

    def step(
        self,
        step: int,
        tariff: Tariff,
        command_kw: Floats | None = None,
        restrain: Callable[[Floats], Floats] | None = None,
        household_kw: Callable[[Ints, slice], Floats] | None = None,
    ) -> tuple[Floats, Mask]:
        """Each device's kW and whether it is plugged in. Commands bind those that take part.

        `household_kw` gives (steps, homes): the net demand of some homes without any device.
        """
        kw, plugged = np.zeros(self.count), np.zeros(self.count, bool)
        now_kw = np.zeros(self.count)
        if household_kw is not None:
            for members, balancing in self._balancing:
                ahead_kw = household_kw(
                    self._home[members], slice(step, step + tariff.horizon_steps)
                )
                balancing.expect(ahead_kw)
                now_kw[members] = ahead_kw[0]
        for members, group in self._kinds:
            own_command_kw = None if command_kw is None else command_kw[members]
            plugged[members] = group.plugged
            kw[members] = group.decide(step, tariff.of(members), own_command_kw)
        for members, balancing in self._balancing:
            meter_kw = np.asarray(now_kw + np.bincount(self._home, kw)[self._home])
            kw[members] += balancing.balance(meter_kw[members])
        kw = restrain(kw) if restrain else kw
        for members, group in self._kinds:
            group.advance(step, kw[members])
        return kw, plugged

    def true_needs(self) -> Table:
        """The private state at the start of the next step. Zero where a column does not apply."""
        return self._gather([group.true_needs() for _, group in self._kinds])

    def plan_on(self, power_share: Floats) -> None:
        for members, group in self._kinds:
            if isinstance(group, Derated):
                group.power_share = power_share[members]

    def cannot_wait(self, step: int, horizon_steps: int) -> Mask:
        """For the sake of comfort."""
        pressed = np.zeros(self.count, bool)
        for members, group in self._kinds:
            if isinstance(group, Comforting):
                pressed[members] = group.cannot_wait(step, horizon_steps)
        return pressed

    def hot_water_kw(self, first: int, steps: int) -> Floats:
        """(devices, steps), with no steps if there is no tank. It is as private as the needs."""
        tanks = [(members, group) for members, group in self._kinds if isinstance(group, Tanks)]
        kw = np.zeros((self.count, steps if tanks else 0))
        for members, group in tanks:
            kw[members] = group.hot_water_kw(first, steps)
        return kw

    def totals(self, names: tuple[str, ...] = TOTALS) -> Table:
        """What each owner has gone without so far, or else some `COUNTS`."""
        kept = self._gather([group.totals for _, group in self._kinds])
        return {name: kept.get(name, np.zeros(self.count)) for name in names}

    def _gather(self, tables: list[Table]) -> Table:
        whole: Table = {}
        for (members, _), table in zip(self._kinds, tables, strict=True):
            for name, column in table.items():
                whole.setdefault(name, np.zeros(self.count, column.dtype))[members] = column
        return whole
