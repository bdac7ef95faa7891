"""The generated feeders `street` and `town`: European, 50 Hz, 20 kV and 230/400 V.

Cables and the distribution transformer take their figures from pandapower's standard types
(NAYY 4x150 SE, NA2XS2Y 1x95 RM/25 12/20 kV, 0.4 MVA 20/0.4 kV). Lengths, sizing rules and the
primary substation are assumptions, listed in docs/feeders.md.
"""

import math
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

from feeders.spec import FeederSpec

DEFAULT_HOMES = {"street": 30, "town": 1000}
_STANDARD_KVA = (25, 50, 100, 160, 250, 400, 630, 800, 1000)
_KVA_PER_HOME = 3.3
_PRIMARY_KVA_PER_HOME = 5.0
_HOMES_PER_CABLE = 36
_PILLAR_SPACING_M = 25
_STREET_SPACING_M = 300
_STREETS_PER_LINE = 20
_TOWN_STREET_HOMES = (48, 72, 30, 66, 45, 75, 60)
_BUSBAR_PU = 1.02

# The neutral is earthed at the transformer alone, so a cable's four currents sum to zero and its
# mutual reactances fold into the diagonal.
_CABLES = (
    "New Linecode.nayy150 nphases=4 units=km basefreq=50 normamps=270"
    " rmatrix=[0.208|0 0.208|0 0 0.208|0 0 0 0.208] xmatrix=[0.08|0 0.08|0 0 0.08|0 0 0 0.08]"
    " cmatrix=[261|0 261|0 0 261|0 0 0 261]",
    "New Linecode.na2xs2y95 nphases=3 units=km basefreq=50 normamps=252"
    " r1=0.313 x1=0.132 r0=0.313 x0=0.132 c1=216 c0=216",
)

Places = dict[str, tuple[float, float]]


def write_model(spec: FeederSpec, master: Path) -> None:
    """Write a generated feeder as an OpenDSS master file, with its bus coordinates beside it."""
    homes = spec.homes or DEFAULT_HOMES[spec.model]
    places: Places = {"source": (0.0, 0.0)}
    source_kv, fault_mva = (20, 250) if spec.model == "street" else (110, max(3000, homes / 4))
    if spec.model == "street":
        body = _street("street", "source", range(homes), spec.transformer_kva, places)
    else:
        body = _town(homes, spec.transformer_kva, places)
    lines = [
        "Clear",
        "Set DefaultBaseFrequency=50",
        f"New Circuit.{spec.model} bus1=source basekv={source_kv} pu={_BUSBAR_PU}"
        f" MVAsc3={fault_mva} MVAsc1={fault_mva}",
        *_CABLES,
        *body,
        "Set VoltageBases=[110 20 0.4]",
        "CalcVoltageBases",
        "BusCoords places.csv",
    ]
    master.write_text("\n".join(lines), encoding="utf-8")
    rows = (f"{bus},{x:.1f},{y:.1f}" for bus, (x, y) in places.items())
    master.with_name("places.csv").write_text("\n".join(rows))


def _street(
    name: str, supply: str, homes: range, kva: float | None, places: Places
) -> Iterator[str]:
    """A transformer and its cables, with a pillar for every three homes, one on each phase."""
    busbar = f"{name}_busbar"
    places[busbar] = places[supply]
    yield (
        f"New Transformer.{name} phases=3 windings=2 buses=[{supply} {busbar}] conns=[delta wye]"
        f" kvs=[20 0.4] kvas=[{(size := kva or _standard_kva(len(homes)))} {size}]"
        " xhl=5.83 %loadloss=1.425 %noloadloss=0.3375"
    )
    pillars = [homes[start : start + 3] for start in range(0, len(homes), 3)]
    cables = math.ceil(len(homes) / _HOMES_PER_CABLE)
    x, y = places[supply]
    for cable in range(cables):
        angle = 2 * math.pi * cable / cables + math.pi / 3
        mine = pillars[cable * len(pillars) // cables : (cable + 1) * len(pillars) // cables]
        before = f"{busbar}.1.2.3.0"
        for step, served in enumerate(mine, start=1):
            bus, distance_m = f"{name}_c{cable + 1}_p{step}", step * _PILLAR_SPACING_M
            places[bus] = (x + distance_m * math.cos(angle), y + distance_m * math.sin(angle))
            yield (
                f"New Line.{bus} bus1={before} bus2={bus}.1.2.3.4 phases=4 linecode=nayy150"
                f" length={_PILLAR_SPACING_M} units=m"
            )
            for home in served:
                wiring = f"bus1={bus}.{home % 3 + 1}.4 phases=1 kV=0.23"
                yield f"New Load.home{home} {wiring} kW=1.5 pf=0.95 vminpu=0.5 vmaxpu=1.5"
            before = f"{bus}.1.2.3.4"


def _town(homes: int, kva: float | None, places: Places) -> Iterator[str]:
    """A primary substation with a tap changer, and streets along 20 kV cables that fan out."""
    primary_kva = 1000 * math.ceil(homes * _PRIMARY_KVA_PER_HOME / 1000)
    places["primary"] = places["source"]
    yield (
        "New Transformer.primary phases=3 windings=2 buses=[source primary] conns=[delta wye]"
        f" kvs=[110 20] kvas=[{primary_kva} {primary_kva}] xhl=12 %loadloss=0.3"
    )
    yield (
        f"New RegControl.primary transformer=primary winding=2 vreg=103 band=1.5"
        f" ptratio={200 / math.sqrt(3):.4f}"
    )
    streets = list(_split_into_streets(homes))
    lines = math.ceil(len(streets) / _STREETS_PER_LINE)
    for line in range(lines):
        angle, before = 2 * math.pi * line / lines, "primary"
        numbers = range(line * len(streets) // lines, (line + 1) * len(streets) // lines)
        for step, number in enumerate(numbers, start=1):
            bus, distance_m = f"mv{line + 1}_{step}", step * _STREET_SPACING_M
            places[bus] = (distance_m * math.cos(angle), distance_m * math.sin(angle))
            yield (
                f"New Line.{bus} bus1={before} bus2={bus} linecode=na2xs2y95"
                f" length={_STREET_SPACING_M} units=m"
            )
            yield from _street(f"street{number + 1}", bus, streets[number], kva, places)
            before = bus


def _split_into_streets(homes: int) -> Iterator[range]:
    start, sizes = 0, cycle(_TOWN_STREET_HOMES)
    while start < homes:
        end = min(start + next(sizes), homes)
        yield range(start, end)
        start = end


def _standard_kva(homes: int) -> float:
    needed = homes * _KVA_PER_HOME
    return next((kva for kva in _STANDARD_KVA if kva >= needed), 500 * math.ceil(needed / 500))
