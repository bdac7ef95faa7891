"""All devices of all kinds, stepped together."""

from collections.abc import Callable, Mapping
from itertools import product
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np

from device_fleet.tariff import Floats, Ints, Mask, Table, Tariff, select_rows

TOTALS = ("unmet_energy_kwh", "discomfort_kh", "interruptions", "energy_due_kwh")
COUNTS = ("starts", "sessions")
# The modes that plan on prices, and that an aggregator may therefore command in their place.
LISTENING_MODES = ("economy", "window", "limit", "modulating")


class Devices(Protocol):
    """The devices of one kind, as arrays with one entry per device."""

    plain_mode: ClassVar[str]  # the mode that ignores prices
    totals: dict[str, Floats]

    def __init__(self, devices: Table, sessions: Table, weather: Table, step_h: float) -> None: ...

    @property
    def plugged(self) -> Mask:
        """Whether each device is connected in the coming step."""

    def decide(self, step: int, tariff: Tariff, command_kw: Floats | None) -> Floats:
        """Return the kW that each device chooses in this step, from prices or a command."""

    def advance(self, step: int, kw: Floats) -> None:
        """Apply the kW that was really drawn, and move on to the next step.

        Under a cap or a start delay, `kw` may be nearer to zero than the device chose.
        """

    def true_needs(self) -> Table:
        """Return the owners' private needs and the devices' state, as columns."""


@runtime_checkable
class Balancing(Protocol):
    """Devices that can follow their home's meter, once all other devices have decided."""

    def expect(self, household_kw: Floats) -> None:
        """Take in the (horizon, devices) net demand in kW of each device's home, without any
        device.
        """

    def balance(self, meter_kw: Floats) -> Floats:
        """Return the kW to add to what each device chose, given its home's meter reading."""


@runtime_checkable
class Derated(Protocol):
    """Devices that plan on the share of their power that a standing limit leaves them."""

    power_share: Floats


@runtime_checkable
class Comforting(Protocol):
    """Devices that keep a temperature within a comfort band."""

    def cannot_wait(self, step: int, horizon_steps: int) -> Mask:
        """Return which devices would leave their band, now or later, if they stood idle in this
        step.
        """


@runtime_checkable
class Tanks(Protocol):
    """Devices from which hot water is drawn."""

    def hot_water_kw(self, first: int, steps: int) -> Floats:
        """Return the (devices, steps) heat that is drawn off as hot water, in kW, from step `first`
        on.
        """


@runtime_checkable
class Overridable(Protocol):
    """Devices whose owners may set their mode aside for a session."""

    @property
    def overridden(self) -> Mask:
        """The devices whose present session ignores prices for that reason."""


def listens_to_prices(devices: Table) -> Mask:
    """Return whether each device's mode plans on prices."""
    return np.isin(devices["mode"], LISTENING_MODES)


def can_be_commanded(devices: Table) -> Mask:
    """Return which devices an aggregator may move: those that listen to prices and are enrolled."""
    return np.asarray(listens_to_prices(devices) & devices.get("enrolled", True))


def sessions_of(sessions: Table, devices: Ints) -> Table:
    """Return the sessions of some devices, with those devices renumbered from 0.

    `devices` must be in rising order.
    """
    own = select_rows(sessions, np.isin(sessions["device"], devices))
    return own | {"device": np.searchsorted(devices, own["device"])}


def without_smart_control(devices: Table, classes: Mapping[str, type[Devices]]) -> Table:
    """Return the same devices, each in its kind's mode that ignores prices."""
    return devices | {"mode": np.array([classes[kind].plain_mode for kind in devices["kind"]], str)}


class Fleet:
    """All devices of a run, grouped by kind and stepped together.

    Args:
        devices: One row per device, with its `kind`, `mode` and physical values. If it has a
            column `enrolled`, the other devices follow prices and never commands.
        sessions: One row per stay, sorted by `arrival`.
        weather: Outdoor temperature and irradiance at each step.
        step_h: The length of a step in hours.
        classes: The class that models each kind of device.
    """

    def __init__(
        self,
        devices: Table,
        sessions: Table,
        weather: Table,
        step_h: float,
        classes: Mapping[str, type[Devices]],
    ) -> None:
        self.count = len(devices["kind"])
        self._listens = can_be_commanded(devices)
        self._enrolled = devices.get("enrolled", np.ones(self.count, bool))
        self._kinds: list[tuple[Ints, Devices]] = []
        for kind, enrolled in product(np.unique(devices["kind"]), (True, False)):
            members = np.flatnonzero((devices["kind"] == kind) & (self._enrolled == enrolled))
            if not len(members):
                continue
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
        """Simulate one step, and return each device's kW and whether it was plugged in.

        Args:
            step: The number of the step. Steps must be taken in order.
            tariff: The prices that each device sees ahead of it.
            command_kw: An aggregator's commands, which bind only the devices that take part.
            restrain: Turns the kW that devices chose into the kW that caps and delays allow.
            household_kw: Gives the (steps, homes) net demand of some homes, without any device.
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
            own_command_kw = None
            if command_kw is not None and self._enrolled[members[0]]:
                own_command_kw = command_kw[members]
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
        """Return the private state at the start of the next step.

        A column is zero for the devices to which it does not apply.
        """
        return self._gather([group.true_needs() for _, group in self._kinds])

    def plan_on(self, power_share: Floats) -> None:
        """Tell each device what share of its power a standing limit leaves it."""
        for members, group in self._kinds:
            if isinstance(group, Derated):
                group.power_share = power_share[members]

    def cannot_wait(self, step: int, horizon_steps: int) -> Mask:
        """Return which devices must run in this step to keep their owners comfortable."""
        pressed = np.zeros(self.count, bool)
        for members, group in self._kinds:
            if isinstance(group, Comforting):
                pressed[members] = group.cannot_wait(step, horizon_steps)
        return pressed

    def hot_water_kw(self, first: int, steps: int) -> Floats:
        """Return the (devices, steps) hot water draws in kW, with no steps if there is no tank.

        These are as private as the needs.
        """
        tanks = [(members, group) for members, group in self._kinds if isinstance(group, Tanks)]
        kw = np.zeros((self.count, steps if tanks else 0))
        for members, group in tanks:
            kw[members] = group.hot_water_kw(first, steps)
        return kw

    def totals(self, names: tuple[str, ...] = TOTALS) -> Table:
        """Return each device's running totals: by default, what its owner has gone without."""
        kept = self._gather([group.totals for _, group in self._kinds])
        return {name: kept.get(name, np.zeros(self.count)) for name in names}

    def _gather(self, tables: list[Table]) -> Table:
        whole: Table = {}
        for (members, _), table in zip(self._kinds, tables, strict=True):
            for name, column in table.items():
                whole.setdefault(name, np.zeros(self.count, column.dtype))[members] = column
        return whole
