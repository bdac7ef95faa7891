"""Read which element follows which shape, and the shapes themselves."""

from collections import defaultdict
from contextlib import suppress

import numpy as np

from feeders.errors import some_of
from feeders.model.circuit import Circuit
from feeders.model.placement import Placement
from feeders.model.shapes import Shapes
from feeders.opendss.engine import DSSException, Engine
from feeders.opendss.reading import active_elements, followed_shape, read_circuit
from feeders.opendss.syntax import numbers_in, quote

IRRADIANCE = "weather_irradiance"
_WEATHER, _USUAL_DAY = -1, -2  # until the number of curves is known
_LONGEST_DAILY_H = 27 * 24
_FOLLOWERS = ("pvsystem", "generator", "storage", "vsource", "isource", "storagecontroller")


def read_shapes(
    engine: Engine, circuit: Circuit, placement: Placement, load_scale: float, prefer_daily: bool
) -> tuple[Shapes, list[str]]:
    """Return the model's shapes, and notes on them. This leaves the engine's loads changed."""
    reader = _ShapeReader(engine, circuit, prefer_daily)
    reader.read_equipment()
    reader.read_loads(placement, load_scale)
    notes = [f"{what}: {some_of(which)}." for what, which in reader.remarks.items()]
    return reader.shapes(), notes


class _Curves:
    """Reads each shape once."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.values: list[np.ndarray] = []
        self.hours: list[np.ndarray] = []
        self.interval_h: list[float] = []
        self.yearly: set[int] = set()
        self.switches: set[int] = set()
        self.is_actual: dict[str, bool] = {}
        self._known: dict[str, tuple[int, int]] = {}

    def of(self, shape: str, yearly: bool) -> tuple[int, int]:
        """The P and Q curves of a class.name; -1 for none."""
        if shape not in self._known:
            self._known[shape] = self._read(shape)
        if yearly:
            self.yearly.update(self._known[shape])
        return self._known[shape]

    def _read(self, shape: str) -> tuple[int, int]:
        kind, name = shape.split(".", 1)
        if kind == "tshape":
            self._engine.Circuit.SetActiveClass(kind)
            self._engine.ActiveClass.Name(name)
            p, hours, (interval_h,) = (
                numbers_in(self._engine.Properties.Value(key))
                for key in ("temp", "hour", "interval")
            )
            return self._add(p or [25.0], interval_h, hours), -1
        source = self._engine.LoadShape
        source.Name(name)
        self.is_actual[shape] = source.UseActual()
        p, q, interval_h = (
            source.PMult() if source.Npts() else [1.0],
            source.QMult(),
            source.HrInterval(),
        )
        hours = [] if interval_h else source.TimeArray()
        has_q = len(q) == len(p) and (len(q) > 1 or q[0] != 0)
        return self._add(p, interval_h, hours), self._add(q, interval_h, hours) if has_q else -1

    def _add(self, values: list[float], interval_h: float, hours: list[float]) -> int:
        timed = not interval_h and len(hours) == len(values)
        self.values.append(np.array(values, dtype=np.float32))
        self.hours.append(np.array(hours if timed else [], dtype=float))
        self.interval_h.append(0.0 if timed else interval_h or 1.0)
        return len(self.values) - 1


class _ShapeReader:
    def __init__(self, engine: Engine, circuit: Circuit, prefer_daily: bool) -> None:
        self._engine, self._circuit, self._prefer_daily = engine, circuit, prefer_daily
        self._curves = _Curves(engine)
        ends = np.cumsum([len(customer.kva) for customer in circuit.customers])
        self._ports = {
            customer.name: range(end - len(customer.kva), end)
            for customer, end in zip(circuit.customers, ends, strict=True)
        }
        self._terms: list[tuple[int, int, complex]] = []
        self._kvar: list[tuple[int, int, float, bool]] = []
        self._varying: list[int] = []
        self._setup: list[str] = []
        self._fed: dict[str, tuple[int, int]] = {}
        self.remarks: defaultdict[str, list[str]] = defaultdict(list)

    def read_equipment(self) -> None:
        value = self._engine.Properties.Value
        for kind in _FOLLOWERS:
            for name in list(active_elements(self._engine, kind)):
                self._engine.Circuit.SetActiveElement(name)
                self._read_follower(kind, name)
        for signal in [value("controlsignal") for _ in active_elements(self._engine, "capcontrol")]:
            if signal:
                self._curves.switches.add(self._feed(f"loadshape.{signal.lower()}", False)[0])

    def _read_follower(self, kind: str, name: str) -> None:
        value, edit = self._engine.Properties.Value, f"Edit {quote(name)}"
        shape = followed_shape(self._engine, self._prefer_daily)
        yearly = shape != value("daily").lower()
        if value("duty") and not shape:
            self.remarks["Duty shapes have no time of day, and are not followed"].append(name)
        if kind in ("generator", "storage") and value("dispmode").lower() in ("loadlevel", "price"):
            self.remarks["Dispatch by price or load level sees one price and level"].append(name)
        if kind == "pvsystem":
            self._read_pv(name, shape, yearly)
        elif kind == "generator" and shape:
            kva, factor = (
                complex(float(value("kw")), float(value("kvar"))),
                self._engine.Solution.GenMult(),
            )
            self._setup.append(
                f"{edit} status=variable kW={kva.real:.12g} kvar={kva.imag:.12g} "
                f"daily={quote(shape)}"
            )
            p, q = self._feed(f"loadshape.{shape}", yearly)
            actual = self._curves.is_actual[f"loadshape.{shape}"]
            self._vary(name, -complex(1, q >= 0) if actual else -factor * kva, p, q)
        elif shape:
            self._setup.append(f"{edit} daily={quote(shape)}")
            self._feed(f"loadshape.{shape}", yearly)
        if kind == "storage":
            self._varying += self._ports[name]
            self.remarks["Storage fills and empties as the model dispatches it"].append(name)
        elif kind == "generator" and not shape:
            self.remarks["Generators with no shape keep their output at every step"].append(name)

    def _read_pv(self, name: str, shape: str, yearly: bool) -> None:
        value, edit = self._engine.Properties.Value, f"Edit {quote(name)}"
        pmpp, irradiance, kva, pf = (float(value(p)) for p in ("pmpp", "irradiance", "kva", "pf"))
        if temperature := followed_shape(self._engine, self._prefer_daily, prefix="t"):
            self._setup.append(f"{edit} tdaily={quote(temperature)}")
            self._feed(f"tshape.{temperature}", temperature != value("tdaily").lower())
        if shape and self._has_points(shape):
            curve = self._feed(f"loadshape.{shape}", yearly)[0]
            self._setup.append(f"{edit} daily={quote(shape)}")
        else:
            if f"loadshape.{IRRADIANCE}" not in self._fed:
                self._setup.append(f"New LoadShape.{IRRADIANCE}")
            self._fed[f"loadshape.{IRRADIANCE}"] = _WEATHER, -1
            self._setup.append(f"{edit} irradiance=1 daily={IRRADIANCE}")
            self.remarks["PV with no shape follows the weather's irradiance"].append(name)
            curve, irradiance = _WEATHER, 1.0
        kvar_per_kw = np.sign(pf) * np.tan(np.arccos(np.clip(abs(pf), 0.1, 1)))
        self._vary(name, -min(pmpp * irradiance, kva) * complex(1, kvar_per_kw), curve, -1)

    def read_loads(self, placement: Placement, load_scale: float) -> None:
        self._home_curve = np.full(len(placement.site_of_home), -1)
        self._home_kw = np.zeros(len(placement.site_of_home))
        customers = self._circuit.customers
        self._read_shapeless_loads(placement, load_scale)
        if not any(customer.shape for customer in customers if customer.is_load):
            return
        daily = {
            name: self._engine.Properties.Value("daily").lower()
            for name in active_elements(self._engine, "load")
        }
        stated = self._stated_kva()
        first_home = dict(zip(*np.unique(placement.site_of_home, return_index=True), strict=True))
        for number, site in enumerate(placement.sites):
            load, count = customers[site[0]], placement.site_homes[number]
            if not (load.is_load and load.shape):
                continue
            p, q = self._curves.of(f"loadshape.{load.shape}", daily[load.name] != load.shape)
            kva = np.array([stated[row] for row in site])
            if self._curves.is_actual[f"loadshape.{load.shape}"]:
                ratio = np.divide(kva.imag, kva.real, out=0 * kva.real, where=kva.real != 0)
                kva = 1 + 1j * (np.ones_like(ratio) if q >= 0 else ratio)
            kva = load_scale * kva
            drawn = sum(customers[row].kva.sum() for row in site)
            is_idle_home = count and drawn.real <= 0
            if is_idle_home and placement.homes.nominal_kw[first_home[number]] > 0:
                if self._has_points(load.shape) and kva.real.sum():
                    homes = range(first_home[number], first_home[number] + count)
                    self._give_homes(homes, kva.sum() / count, None, p, q)
            elif not count or drawn.real <= 0:
                for row, each in zip(site, kva, strict=True):
                    self._vary(customers[row].name, each, p, q)
            elif self._has_points(load.shape):
                homes = range(first_home[number], first_home[number] + count)
                self._give_homes(homes, kva.sum() / count, drawn.imag / drawn.real, p, q)
            else:
                self.remarks["A shape of one point says nothing of the day"].append(load.name)

    def _read_shapeless_loads(self, placement: Placement, load_scale: float) -> None:
        """A load with neither homes nor a shape follows the usual day, unless it is fixed."""
        for site in np.flatnonzero(placement.site_homes == 0):
            for load in (self._circuit.customers[row] for row in placement.sites[site]):
                if not load.is_load or load.shape or load.stated_kw <= 0:
                    continue
                self._engine.Circuit.SetActiveElement(load.name)
                if self._engine.Properties.Value("status").lower() == "fixed":
                    continue
                ports = self._ports[load.name]
                for port, kva in zip(ports, load.kva, strict=True):
                    self._terms.append((port, _USUAL_DAY, load_scale * kva))
                self._varying += ports
                remark = (
                    "Loads with no homes and no shape follow the homes' usual day, up to their kW"
                )
                self.remarks[remark].append(load.name)

    def _give_homes(
        self, homes: range, kva: complex, kvar_per_kw: float | None, p: int, q: int
    ) -> None:
        """`kvar_per_kw` is that of the snapshot, or None if the load drew no power in it."""
        self._home_curve[homes], self._home_kw[homes] = p, kva.real
        if q >= 0 or kvar_per_kw is None or self._curves.values[p].min() < 0:
            self._kvar += [(home, p if q < 0 else q, kva.imag, True) for home in homes]
        elif abs(rest := kva.imag - kvar_per_kw * kva.real) > 1e-6 * abs(kva):
            self._kvar += [(home, p, rest, False) for home in homes]

    def _stated_kva(self) -> list[complex]:
        """Each load at constant power, with the model's multiplier and growth."""
        self._engine.Text.Command("BatchEdit Load..* model=1 vminpu=0 vlowpu=0 vmaxpu=100")
        with suppress(DSSException):
            self._engine.Solution.SolveNoControl()
        solved = read_circuit(self._engine) if self._engine.Solution.Converged() else self._circuit
        return [customer.kva.sum() for customer in solved.customers]

    def _has_points(self, shape: str) -> bool:
        return len(self._curves.values[self._curves.of(f"loadshape.{shape}", False)[0]]) > 1

    def _feed(self, shape: str, yearly: bool) -> tuple[int, int]:
        self._fed[shape] = self._curves.of(shape, yearly)
        return self._fed[shape]

    def _vary(self, name: str, kva: complex, p: int, q: int) -> None:
        ports = self._ports[name]
        parts = [(p, kva)] if q < 0 else [(p, complex(kva.real)), (q, 1j * kva.imag)]
        self._terms += [(port, curve, part / len(ports)) for curve, part in parts for port in ports]
        self._varying += ports

    def shapes(self) -> Shapes:
        curves, count = self._curves, len(self._curves.values)
        for shape, (_, q) in self._fed.items():
            values = "temp=[25]" if shape.startswith("tshape.") else "mult=[1]"
            if q >= 0:
                values += " qmult=[1]"
            if curves.is_actual.get(shape):
                values += " useactual=yes"
            self._setup.append(f"Edit {quote(shape)} npts=1 interval=1 {values}")
        points = np.array([len(values) for values in curves.values], dtype=int)
        interval_h = np.array(curves.interval_h, dtype=float)
        port, curve, kva = _columns(self._terms, (int, int, complex))
        fed = np.array(list(self._fed.values()), dtype=int).reshape(-1, 2)
        fed[fed[:, 0] == _WEATHER, 0] = count
        kvar_home, kvar_curve, kvar_scale, replaces = _columns(self._kvar, (int, int, float, bool))
        return Shapes(
            values=np.concatenate([np.zeros(0, np.float32), *curves.values]),
            hours=np.concatenate([np.zeros(0), *curves.hours]),
            points=points,
            interval_h=interval_h,
            is_yearly=np.isin(range(count), list(curves.yearly))
            | (points * interval_h > _LONGEST_DAILY_H),
            is_switch=np.isin(range(count), list(curves.switches)),
            home_curve=self._home_curve,
            home_kw=self._home_kw,
            kvar_home=kvar_home,
            kvar_curve=kvar_curve,
            kvar_scale=kvar_scale,
            kvar_replaces=replaces,
            term_port=port,
            term_curve=np.select(
                [curve == _WEATHER, curve == _USUAL_DAY], [count, count + 1], curve
            ),
            term_kva=kva,
            varying_ports=np.array(self._varying, dtype=int),
            setup=np.array(self._setup, dtype=str),
            shape_name=np.array(list(self._fed), dtype=str),
            shape_curves=fed,
        )


def _columns(rows: list, types: tuple[type, ...]) -> list[np.ndarray]:
    return [np.array([row[place] for row in rows], dtype=kind) for place, kind in enumerate(types)]
