"""The tables on tomorrow's prices in docs/studies.md and docs/privacy.md.

GRIDNUDGE_DATA=... python benchmarks/prices.py charges found chances zones
"""

import re
import sys
import tempfile
import warnings
from datetime import timedelta
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from field import FIELD, SCENARIOS, VIOLATIONS, metrics

import gridnudge
from gridnudge.scenario import resolve

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import house_meters
import priced_days

DATA, NEW_YEAR = SCENARIOS.parent, pd.Timestamp("2018-01-01")
QUARTERS = ["time.step=15min", *FIELD]


def _recorded_drivers(kw: float) -> list[tuple[np.ndarray, np.ndarray]]:
    return [house_meters.recorded_h(file, kw) for file in sorted(DATA.glob("paper/ev/*.csv"))]


def _papers_homes_kw() -> list[np.ndarray]:
    """Quarter hours of 2018, without heating and cooling, as the scenarios read them."""
    tables = map(pd.read_csv, sorted(DATA.glob("paper/homes/*.csv")))
    return [(t.iloc[:, 1] - t.iloc[:, 2] - t.iloc[:, 3]).to_numpy() for t in tables]


def _played_from(day: str) -> list[str]:
    return [f"{section}.data_start={day}T00:00:00" for section in ("demand", "fleet.0")]


def charges() -> None:
    """The paper's 30 drivers for 56 days, added to Melbourne's measured days in random order."""
    text = (DATA / "feeders/lv28/LoadShapes.txt").read_text()
    shapes = re.findall(r"Load_shape_\d+ .*?Pmult=\[(.*?)\]", text)
    days_kw = np.array([shape.split(",") for shape in shapes], float)
    for decoys, rating_kw in product((False, True), (3.6, 7.0, 11.0)):
        drivers, cells = _recorded_drivers(rating_kw), []
        for minutes in (15, 30, 60):
            edges_h, random = np.arange(0, 56 * 24.0001, minutes / 60), np.random.default_rng(0)
            homes_kw = [
                random.choice(days_kw, 56).reshape(-1, minutes // 5).mean(axis=1)
                + decoys * house_meters.oven_and_heat_pump_kw(edges_h, random)
                for _ in drivers
            ]
            meters = zip(homes_kw, drivers, strict=True)
            _, precision, recall = house_meters.scores(meters, edges_h, rating_kw, rating_kw)
            cells.append(f"{minutes} min: {precision:.0%} right, {recall:.0%} found")
        print(f"{rating_kw:g} kW{', oven and heat pump' * decoys}: {'; '.join(cells)}", flush=True)


def found() -> None:
    """`day-ahead` after a true history, after none, and after one that misleads.

    In the meter files every car charges on arrival, and in the run every car follows prices.
    The paper's homes begin in January, so they and the drivers are played from April.
    """
    common, edges_h = (
        [*QUARTERS, *_played_from("2018-04-03"), "dso.history=84d"],
        np.arange(0, 112 * 24.0001, 0.25),
    )
    homes_kw, quarters = _papers_homes_kw(), len(edges_h) - 1
    kw = pd.DataFrame(
        {
            f"h{n:02}": homes_kw[n % 10][:quarters] + 7 * house_meters.share_on(*driver, edges_h)
            for n, driver in enumerate(_recorded_drivers(7))
        },
        pd.Index(NEW_YEAR + pd.to_timedelta(edges_h[:-1], unit="h"), name="time"),
    )
    for scenario, name in (("paper-ev", VIOLATIONS[0]), ("pole-tops", VIOLATIONS[1])):
        plain = metrics(scenario, "top-down", common)
        for label, changes in (("the true history", []), ("no history", ["dso.history=0d"])):
            _print_cut(scenario, label, name, plain, [*common, *changes])
        for minutes in (15, 60):
            with tempfile.TemporaryDirectory(prefix="gridnudge-") as folder:
                table = kw.resample(f"{minutes}min").mean()
                # From the start on, households are as in the runs above.
                since = kw.index >= "2018-04-03"
                bare = {column: homes_kw[n % 10][:quarters] for n, column in enumerate(kw)}
                table = pd.concat([table[:"2018-04-02"], pd.DataFrame(bare, kw.index)[since]])
                table.round(4).to_csv(file := Path(folder, "meters.csv"))
                meters = [f"demand.files='{file}'", "demand.column=h*", "demand.subtract=[]"]
                meters += ["demand.stamps=start", "demand.unit=kW", "fleet.0.history=meters"]
                _print_cut(scenario, f"{minutes} min, on arrival", name, plain, [*common, *meters])


def _print_cut(
    scenario: str, label: str, name: str, plain: dict, changes: list, strategy: str = "day-ahead"
) -> None:
    own = metrics(scenario, strategy, changes)
    cut, cost = 1 - own[name] / plain[name], own["cost_per_mwh"] / plain["cost_per_mwh"] - 1
    print(f"{scenario}, {label}: {cut:.1%} of {plain[name]:.0f}, cost {cost:+.1%}", flush=True)


def chances(*wanted: str) -> None:
    """Each day is priced on its own, and one run follows all the prices."""
    cases = {
        "pole-tops": ("pole-tops", 22, []),
        "pole-tops-in-june": ("pole-tops", 22, _played_from("2018-06-05")),
        "paper-ev": ("paper-ev", 22, ["limits.total_kw=42"]),
        "ckt5": ("as-published", 8, ["feeder.model=epri-ckt5", "fleet.0.share=0.3"]),
        "lv28-solar": ("lv28-solar", 8, []),
    }
    for label in wanted or cases:
        name, count, changes = cases[label]
        scenario = resolve(SCENARIOS / f"{name}.toml", [*QUARTERS, *changes])
        days = [scenario.time.start.date() + timedelta(7 + day) for day in range(count)]
        with tempfile.TemporaryDirectory(prefix="gridnudge-") as scratch:
            folders = priced_days.priced(scenario, days, Path(scratch))
            run = priced_days.followed(scenario, folders, Path(scratch, "followed"))
            table = priced_days.chances_and_outcomes(run, folders)
            others = (
                gridnudge.run(
                    priced_days.over(scenario, days), s, out=Path(scratch, s), in_process=True
                )
                for s in ("day-ahead", "top-down")
            )
            left = pd.concat([pd.DataFrame([run.metrics], ["prices, day by day"]), *others])
        print(f"{label}, {count - 1} days\n{left[VIOLATIONS].to_string()}")
        print(table.groupby("kind")[["chance", "broken"]].sum().to_string())
        bands = priced_days.reliability(table, [0, 0.02, 0.1, 0.3, 0.6, 0.9, 1])
        print(bands.to_string(), flush=True)


def zones() -> None:
    """One price for each transformer, against one for each home."""
    name, ckt5 = VIOLATIONS[1], ["feeder.model=epri-ckt5", "fleet.0.share=0.5"]
    for scenario, changes in (("pole-tops", FIELD), ("as-published", [*FIELD, *ckt5])):
        plain = metrics(scenario, "top-down", changes)
        print(f"{scenario}, without devices: {metrics(scenario, 'no-devices', changes)[name]:.0f}")
        for strategy, zone in product(("day-ahead", "perturbed"), ("homes", "transformers")):
            own = [*changes, f"feeder.price_zones={zone}"]
            _print_cut(scenario, f"{strategy} by {zone}", name, plain, own, strategy)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (charges, found, chances, zones)}
    for asked in sys.argv[1:] or parts:
        part, _, given = asked.partition("=")
        parts[part](*filter(None, given.split(",")))
