"""The page of `prices`. The command line prints its table too."""

from datetime import timezone
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dso_controller.clock import DAY_S
from federates.strategies import DAY_AHEAD
from gridnudge.phrases import counted
from gridnudge.report.assumptions import assumptions, facts, warnings
from gridnudge.report.charts import (
    INK,
    SOFT,
    axis,
    colour,
    figure,
    level,
    over_time,
    time_axis,
)
from gridnudge.report.page import Chart, Page, Section, Table
from gridnudge.report.wording import UNKNOWN, amount, capital, plain_price

Content = dict[str, Any]

MOST_CHARTS, MOST_NODES = 6, 4
WORTH_A_LOOK = 0.01  # the chance under which an asset is shown only for want of any other
RISK = "#d55e00"


def lay_out(folder: Path, content: Content) -> Page:
    """Return the page of one day's prices, from its prices.json and its tables."""
    prices, loads = (pd.read_parquet(folder / f"{name}.parquet") for name in ("prices", "loads"))
    risks = (
        "Each chance is that of passing the limit in at least one step of the day, however "
        "slightly. The curves are means, so they lie far below a day's own peak. risks.csv has "
        "every asset."
    )
    charts = [_load(asset, loads, content) for asset in _shown(content)[:MOST_CHARTS]]
    sections = [
        Section("The prices", _about_prices(content), charts=_prices(prices, content)),
        Section("The assets at most risk", risks, [risk_table(content)], charts),
        assumptions(content, content["caveats"]),
    ]
    about = [*facts(content)[:2], f"{content['day']}, {content['scenario']['time']['timezone']}"]
    about.append(f"Readings until {content['readings_until'][:16].replace('T', ' ')}")
    flags = warnings(content, [])
    if content["found_in_meters"]:
        flags.append("Past charges were found in house meters")
    if content["prices_single_homes"]:
        flags.append("Prices for single homes reveal habits")
    name = content["scenario"]["name"]
    return Page("Day-ahead prices", name, answer(content), about, flags, sections)


def answer(content: Content) -> str:
    """Return the first sentences: the range of the prices, and the asset at most risk."""
    first, days = content["at_risk"][0], content["days_drawn"]
    largest = content["largest_adder_per_mwh"]
    apart = f"at most {largest:,.2f} from" if largest else "all of them just"
    prices = (
        f"{content['day']}: {counted(content['periods'], 'price')} for each of "
        f"{counted(content['nodes'], 'node')}, from {content['lowest_per_mwh']:,.2f} to "
        f"{content['highest_per_mwh']:,.2f} {content['currency']}/MWh, and {apart} "
        f"{plain_price(content['scenario'])}."
    )
    if (chance := content["chance_of_any_without_adders"]) is not None:
        prices += f" Without adders, the chance of a broken limit would be {_chance(chance, days)}."
    if not first["chance"]:
        return f"{prices} With them, no limit is broken on any of {days} possible days."
    return (
        f"{prices} With them, the chance that some limit is broken is "
        f"{_chance(content['chance_of_any'], days)}; most at risk is {_name(first)}, at "
        f"{_chance(first['chance'], days)}."
    )


def risk_table(content: Content) -> Table:
    """Return the assets that are most likely to pass their limits."""
    days, assets = content["days_drawn"], _shown(content)
    columns = {
        "Asset": [capital(_name(asset).removeprefix("the ")) for asset in assets],
        "Chance": [_chance(asset["chance"], days) for asset in assets],
    }
    compared = content["chance_of_any_without_adders"] is not None
    if compared:
        columns["Without adders"] = [_chance(a["chance_without_adders"], days) for a in assets]
    columns["Likeliest at"] = [_hour(asset["likeliest_at"], content) for asset in assets]
    values = {"Limit": "limit", "Expected extreme": "expected_extreme"}
    if compared:
        values["The same without adders"] = "expected_extreme_without_adders"
    values["1 day in 10"] = "extreme_1_day_in_10"
    columns |= {label: [_value(asset, key) for asset in assets] for label, key in values.items()}
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def _hour(stamp: str | None, content: Content) -> str:
    if not stamp:
        return UNKNOWN
    return f"{stamp[11:16]} UTC{stamp[19:]}" if _repeats_an_hour(content) else stamp[11:16]


def _repeats_an_hour(content: Content) -> bool:
    return bool(content["steps"] * content["step_s"] > DAY_S)


def _shown(content: Content) -> list[Content]:
    assets = content["at_risk"]
    chances = (max(asset["chance"], asset.get("chance_without_adders", 0)) for asset in assets)
    worth = [a for a, chance in zip(assets, chances, strict=True) if chance >= WORTH_A_LOOK]
    return worth or assets[:2]


def _name(asset: Content) -> str:
    kind, element = asset["kind"], asset["element"]
    names = {"total": "the total of all meters", "voltage": f"the voltage at {element}"}
    return names.get(kind, f"{kind} {element.removeprefix(f'{kind}.')}")


def _value(asset: Content, key: str) -> str:
    return f"{amount(asset[key], 3 if asset['unit'] == 'pu' else 1)} {asset['unit']}"


def _chance(share: float, days: int) -> str:
    """Return a chance as text. A limited number of sampled days can show neither 0 nor 100 %."""
    least = max(1 / days, 0.01)
    if least <= share <= 1 - least:
        return f"{share:.0%}"
    return f"under {least:.0%}" if share < least else f"over {1 - least:.0%}"


def _about_prices(content: Content) -> str:
    return (
        f"Each {'enrolled ' if content['scenario']['programme'] else ''}node is sent "
        f"{plain_price(content['scenario'])} plus an adder, which is high where one more kW is "
        "likely to break a limit. A node's adders sum to zero over the day, before rounding. "
        f"prices.csv has {'every node' if content['nodes'] > 1 else 'them'}, and targets.csv says "
        "which accounts belong to which."
    )


def _prices(prices: pd.DataFrame, content: Content) -> list[Chart]:
    table = prices.pivot(index="time", columns="node", values="price_per_mwh")
    times, plain_per_mwh = _edges(table.index.to_series(), content), content["plain_per_mwh"]
    tint, y = colour(DAY_AHEAD), axis(f"{content['currency']}/MWh")
    plain = over_time(plain_price(content["scenario"]), times, _held(plain_per_mwh), INK)
    edge = {"line": {"width": 0, "shape": "hv"}, "legendgroup": "range"}
    filled = {"fill": "tonexty", "fillcolor": f"{tint}33"}
    band = [
        over_time("lowest", times, _held(table.min(axis=1)), tint, **edge, showlegend=False),
        over_time("highest, and range", times, _held(table.max(axis=1)), tint, **edge, **filled),
        over_time("mean of the nodes", times, _held(table.mean(axis=1)), tint),
    ]
    charts = [Chart("All nodes", figure([*band, plain], _hours(times, content), y))]
    moved = table.sub(plain_per_mwh, axis=0).abs().max()
    for node in moved[moved > 0].nlargest(MOST_NODES).index:
        own = over_time(f"node {node}", times, _held(table[node]), tint)
        drawn = figure([own, plain], _hours(times, content), y, showlegend=False)
        title = f"Node {node}, whose adders are among the largest"
        charts.append(Chart(title, drawn, 180, half_width=True))
    return charts


def _load(asset: Content, loads: pd.DataFrame, content: Content) -> Chart:
    own = loads[(loads["kind"] == asset["kind"]) & (loads["element"] == asset["element"])]
    times, tint = _edges(own["time"], content), colour(DAY_AHEAD)
    shaded = {"fill": "tozeroy", "fillcolor": f"{RISK}40", "line": {"width": 0, "shape": "hv"}}
    chance = _held(100 * own["chance_in_hour"])
    traces = [
        over_time(f"expected, {asset['unit']}", times, _held(own["expected"]), tint),
        over_time("chance in the hour, %", times, chance, RISK, yaxis="y2", **shaded),
    ]
    plain = own.get("expected_without_adders", own["expected"])
    if "expected_without_adders" in own:  # an earlier release's folder lacks it
        traces.insert(1, over_time("without adders", times, _held(plain), INK))
    low, high = np.quantile([*own["expected"], *plain, asset["limit"]], [0, 1])
    low = low if asset["kind"] == "voltage" else min(low, 0)
    bottom = low - 0.1 * (high - low) if low else 0.0
    y = axis(asset["unit"], range=[bottom, high + 0.15 * (high - low)])
    right = axis("%", overlaying="y", side="right", showgrid=False, range=[0, 100], color=SOFT)
    right |= {"tickmode": "array", "tickvals": [0, 50, 100]}
    drawn = figure(
        traces, _hours(times, content), y, [level(asset["limit"], "limit")], yaxis2=right
    )
    return Chart(capital(_name(asset).removeprefix("the ")), drawn, 240, half_width=True)


def _hours(times: pd.Series, content: Content) -> dict[str, Any]:
    hours = time_axis() | {"tickformat": "%H:%M"}
    if _repeats_an_hour(content):
        hours["title"] = axis(f"{times.dt.tz}, as before the clocks go back")["title"]
    return hours


def _edges(starts: pd.Series, content: Content) -> pd.Series:
    """With the day's end, so that the last period is drawn too."""
    if _repeats_an_hour(content):  # on the wall clock, one would hide the other
        starts = starts.dt.tz_convert(timezone(starts.iloc[0].utcoffset()))
    end = starts.iloc[:1] + pd.Timedelta(seconds=content["steps"] * content["step_s"])
    return pd.concat([starts, end], ignore_index=True)


def _held(values: Any) -> np.ndarray:
    return np.append(values, np.asarray(values)[-1])
