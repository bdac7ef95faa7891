"""A transformer or a line as a planner sees it, and the command that puts in a larger one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from dss.enums import YMatrixModes

from feeders.opendss.engine import Engine
from feeders.opendss.reading import read_branch
from feeders.opendss.syntax import quote

# By OpenDSS's number for each unit of length; 0 is none.
_UNITS = ("none", "mi", "kft", "km", "m", "ft", "in", "cm", "mm")
_METRES = (np.nan, 1609.344, 304.8, 1000, 1, 0.3048, 0.0254, 0.01, 0.001)
_EMERGENCY_SHARE = 1.5  # OpenDSS's own default


@dataclass(frozen=True)
class Asset:
    """A line or a transformer that a plan can replace."""

    name: str  # class.name
    phases: int
    size: float  # a transformer's nameplate in kVA, or a line's rating in A
    rating: float
    length_m: float = 0.0  # NaN for a line whose length has no unit

    @property
    def kind(self) -> str:
        """Either "line" or "transformer"."""
        return self.name.partition(".")[0]

    def rating_at(self, size: float) -> float:
        """Return the rating at a new size, in the same proportion to the nameplate."""
        return round(self.rating / self.size * size, 6)


def read_line(engine: Engine, name: str, rating: float) -> Asset:
    """Return a line as an asset, with its length in metres."""
    engine.Lines.Name(name.partition(".")[2])
    length, unit, phases = engine.Lines.Length(), int(engine.Lines.Units()), engine.Lines.Phases()
    if not unit and (code := engine.Lines.LineCode()):
        engine.LineCodes.Name(code)
        unit = int(engine.LineCodes.Units())
    return Asset(name, phases, rating, rating, length * _METRES[unit])


def read_transformer(engine: Engine, name: str, rating: float, first_coil_amps: float) -> Asset:
    """Return a transformer as an asset.

    Its nameplate comes from the first coil's rated current, since the user's rating may have
    replaced the model's.
    """
    engine.Circuit.SetActiveElement(name)
    unit = read_branch(engine)
    first = unit.windings[0]
    kva = first_coil_amps * first.coil_volts * first.tap * unit.phases / 1e3
    return Asset(name, unit.phases, round(float(kva), 3), rating)


def replacing(engine: Engine, asset: Asset, size: float, by_emergency_rating: bool) -> str:
    """Return the OpenDSS command that gives an asset a new size.

    A transformer keeps its impedances in percent. A conductor's resistance falls in inverse
    proportion to its rating, which is conservative, and its reactance stays the same.
    """
    engine.Circuit.SetActiveElement(asset.name)
    rating = asset.rating_at(size)
    emergency = rating if by_emergency_rating else max(rating, _EMERGENCY_SHARE * size)
    seasons = ""
    if int(engine.Properties.Value("seasons")) > 1:
        seasons = f" seasons=1 ratings=[{rating:.9g}]"
    if asset.kind == "transformer":
        kvas = np.array([winding.kva for winding in read_branch(engine).windings])
        keys = f"kVAs={_array(size * kvas / kvas[0])} normhkVA={rating:.9g} emerghkVA="
    else:
        keys = f"{_conductors(engine, asset, size)} normamps={rating:.9g} emergamps="
    return f"Edit {quote(asset.name)} {keys}{emergency:.9g}{seasons}"


def _conductors(engine: Engine, asset: Asset, amps: float) -> str:
    """Return the properties that give a line its new conductors.

    The old ones are read from the line's admittance at the circuit's own frequency. Its stated
    matrices may be for another frequency, or in the units of a line code that is being replaced.
    """
    siemens, hertz = _closed_admittance(engine, asset.name), engine.Solution.Frequency()
    lines, order = engine.Lines, len(siemens) // 2
    lines.Name(asset.name.partition(".")[2])
    series, shunt = (
        -siemens[:order, order:],
        2 * (siemens[:order, :order] + siemens[:order, order:]),
    )
    ohms = np.linalg.inv(series) / lines.Length()
    r, x, c = ohms.real, ohms.imag, 1e9 * shunt.imag / (2 * np.pi * hertz) / lines.Length()
    # What the phases have in common is the path back through earth or neutral.
    own = r.diagonal() - (r.sum(axis=1) - r.diagonal()) / max(order - 1, 1)
    r = r - np.diag(own.clip(0)) * (1 - asset.size / amps)
    matrices = " ".join(
        f"{key}matrix={_triangle(m)}" for key, m in zip("rxc", (r, x, c), strict=True)
    )
    length = f"length={lines.Length():.12g} units={_UNITS[int(lines.Units())]}"
    return f"basefreq={hertz:g} {matrices} {length}"


def _closed_admittance(engine: Engine, name: str) -> np.ndarray:
    """Return a branch's primitive admittance matrix as it would be with no conductor open."""
    engine.Circuit.SetActiveElement(name)
    branch = read_branch(engine)
    if not branch.open_conductors:
        return branch.siemens

    def after(switch: Callable[[int, int], None]) -> np.ndarray:
        for terminal, conductor in branch.open_conductors:
            switch(terminal, conductor)
        engine.Solution.BuildYMatrix(YMatrixModes.WholeMatrix, False)
        engine.Circuit.SetActiveElement(name)
        return read_branch(engine).siemens

    closed = after(engine.CktElement.Close)
    after(engine.CktElement.Open)
    return closed


def _array(values: np.ndarray) -> str:
    return f"[{' '.join(f'{value:.9g}' for value in values)}]"


def _triangle(matrix: np.ndarray) -> str:
    return f"[{' | '.join(_array(row[: k + 1])[1:-1] for k, row in enumerate(matrix))}]"
