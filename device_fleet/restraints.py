"""What holds a device of any kind below the power that it chose: a delayed start, or a cap."""

import numpy as np

from device_fleet.taper import real_power_kw
from device_fleet.tariff import Floats, Ints, Mask, Table

CURTAILED = ("curtailed_kwh", "curtailed_h", "pv_curtailed_kwh")
LEAST_SHARE = 0.01  # of its power, for a device to plan on


class StartDelays:
    """A random wait before each start, as the UK asks of charge points.

    A wait that ends within a step takes its share of that step's energy. An owner overrides one
    that would leave a charge unfinished, or a house or a tank outside its band.
    """

    def __init__(self, devices: Table, most_h: float, step_h: float, seed: int) -> None:
        number = devices["device"]  # in the whole fleet, so that shards change nothing
        self._number, self._most_steps, self._seed = number, most_h / step_h, seed
        self._step_kwh = real_power_kw(devices) * devices["efficiency"] * step_h
        self._wanted: Mask = np.zeros(len(number), bool)
        self._wait_steps = np.zeros(len(number))

    def delayed(self, step: int, kw: Floats, needs: Table, pressed: Mask | None = None) -> Floats:
        """Return `kw` less the part of this step for which each starting device still waits."""
        starting, self._wanted = (kw > 0) & ~self._wanted, kw > 0
        if starting.any():
            draws = np.random.default_rng([self._seed, 7, step]).random(self._number.max() + 1)
            self._wait_steps[starting] = self._most_steps * draws[self._number[starting]]
        if "steps_left" in needs:
            spare_steps = needs["steps_left"] - np.ceil(needs["energy_kwh"] / self._step_kwh)
            self._wait_steps[(needs["steps_left"] > 0) & (spare_steps < self._wait_steps)] = 0
        if pressed is not None:
            self._wait_steps[pressed] = 0
        lost = self._wait_steps.clip(max=1)
        self._wait_steps -= lost
        return np.where(kw > 0, kw * (1 - lost), kw)


class Curtailment:
    """Applies the DSO's caps, which are NaN where there is none, and counts what they hold back."""

    def __init__(self, home_of_device: Ints, homes: int, step_h: float) -> None:
        self._home, self._homes, self._step_h = home_of_device, homes, step_h
        self.totals = {name: np.zeros(homes) for name in CURTAILED}

    def capped(
        self,
        kw: Floats,
        home_kw: Floats,
        device_kw: Floats,
        import_kw: Floats,
        export_kw: Floats,
        pressed: Mask | bool = False,
        uncapped_kw: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """Return the devices' and the households' kW under the caps.

        A home's devices give way alike, and before its solar.

        Args:
            kw: What each device chose to draw.
            home_kw: Each household's net demand, which is below 0 for a solar surplus.
            device_kw: By home, the most that each device may draw from the grid. What the home
                itself generates beyond its needs comes on top, as section 14a EnWG has it.
            import_kw: By home, the most that its meter may import.
            export_kw: By home, the most that its meter may export.
            pressed: The devices that are needed for comfort, which give way last.
            uncapped_kw: What each device would be drawing had it never been capped. A device that
                asks again for energy held back earlier draws more than this, and that part is not
                counted a second time.
        """
        draws, sells = np.fmin(kw.clip(0), device_kw[self._home]), (-kw).clip(0)
        beyond_cap = kw.clip(0) - draws
        draws += beyond_cap * self._share(beyond_cap, self._by_home(sells) - home_kw)
        room_kw, first = import_kw - home_kw + self._by_home(sells), draws * pressed
        others = self._share(draws - first, room_kw - self._by_home(first))
        draws *= np.where(pressed, self._share(first, room_kw), others)
        net_kw = home_kw + self._by_home(draws)
        sells *= self._share(sells, export_kw + net_kw)
        spilt_kw = np.fmax(-net_kw - export_kw, 0)
        withheld_kw = np.abs(kw - (draws - sells))
        held_kw = self._by_home(withheld_kw) + spilt_kw
        if uncapped_kw is not None:
            behind_kw = np.sign(kw) * (uncapped_kw - (draws - sells))
            withheld_kw = np.minimum(withheld_kw, behind_kw.clip(0))
        self.totals["curtailed_kwh"] += (self._by_home(withheld_kw) + spilt_kw) * self._step_h
        self.totals["pv_curtailed_kwh"] += spilt_kw * self._step_h
        self.totals["curtailed_h"] += (held_kw > 1e-9) * self._step_h
        return draws - sells, home_kw + spilt_kw

    def share_left(self, kw: Floats, home_kw: Floats, import_kw: Floats) -> Floats:
        """Return the share of its `kw` that each device gets if all in its home draw at once."""
        return np.maximum(self._share(kw, import_kw - home_kw), LEAST_SHARE)

    def _by_home(self, kw: Floats) -> Floats:
        return np.bincount(self._home, kw, self._homes).astype(float)

    def _share(self, kw: Floats, room_kw: Floats) -> Floats:
        share = room_kw.clip(0) / self._by_home(kw).clip(1e-12)
        return np.asarray(np.fmin(share, 1)[self._home])
