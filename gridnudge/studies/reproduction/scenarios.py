"""The paper's experiments as scenarios. `quick` makes them shorter, in longer steps."""

from typing import Any

from gridnudge.studies.reproduction.data import PaperData

Content = dict[str, Any]

# Section VI-B gives only the ranges of the bands. These ten are dealt to the buildings in turn.
_COMFORT = {
    "min_c": [19, 16, 18, 20, 16, 17, 19, 18, 20, 21],
    "max_c": [22, 24, 21, 22, 20, 20, 24, 24, 22, 24],
    "start_c": [19.5, 19, 19, 21.5, 16.5, 18, 20.2, 19.6, 20.5, 21.9],
}
_BUILDING = {"kind": "hvac", "conductance_w_per_k": 60.0, "capacitance_j_per_k": 1.5e7, **_COMFORT}
UNITS_AS_RUN = {
    "heating": {"power_kw": 1.87, "cop": 2.4},
    "cooling": {"power_kw": 1.5, "cop": 4.68},
    "window_m2": 1.3,
}
UNITS_AS_PRINTED = {
    "heating": {"power_kw": 0.45, "cop": 10.0},
    "cooling": {"power_kw": 0.35, "cop": 20.0},
    "window_m2": 5.0,
}


def ev(data: PaperData, quick: bool) -> Content:
    """Return the scenario of section VI-A and Table I, with a last day for charges to finish."""
    duration, drain, step = ("1d", "12h", "30min") if quick else ("9d", "1d", "5min")
    content = _street(
        data, "ev", 30, 30.0, duration=duration, drain=drain, step=step, horizon="24h"
    )
    return content | {"fleet": [_chargers(data)]}


def opt_out(data: PaperData, quick: bool) -> Content:
    """Return the EV scenario with every second driver charging at once."""
    fleet = [_chargers(data) | {"modes": ["immediate", "economy"]}]
    return ev(data, quick) | {"name": "opt-out", "fleet": fleet}


def methods(data: PaperData, quick: bool) -> Content:
    """Return the scenario of Fig. 9, which has the network's limits in place of the total.

    Under a total alone, a bound on the aggregator would be the same as direct control.
    """
    content: Content = ev(data, quick) | {"name": "methods", "limits": {}}
    content["feeder"]["transformer_kva"] = 50.0
    content["time"] |= {} if quick else {"step": "15min"}
    return content


def milp(data: PaperData, quick: bool) -> Content:
    """Return the EV scenario in steps so long that the MILP is solved to optimality at each."""
    content: Content = ev(data, quick) | {"name": "milp"}
    if quick:
        content["time"] |= {"duration": "6h", "drain": "0d", "step": "1h", "horizon": "6h"}
    else:
        content["time"] |= {"step": "30min"}
    return content


def hvac(data: PaperData, quick: bool) -> Content:
    """Return the scenario of section VI-B, with the units that the paper's authors ran."""
    duration, step = ("12h", "15min") if quick else ("48h", "5min")
    content = _street(data, "hvac", 100, 75.0, duration=duration, step=step, horizon="6h")
    content["feeder"]["homes_per_node"] = 10
    return content | {"weather": _weather(data, 0), "fleet": [_BUILDING | UNITS_AS_RUN]}


def table_ii(data: PaperData, quick: bool) -> Content:
    """Return the scenario of section VI-B, with the units that Table II prints."""
    return hvac(data, quick) | {"name": "table-ii", "fleet": [_BUILDING | UNITS_AS_PRINTED]}


def building(data: PaperData, quick: bool) -> Content:
    """Return the scenario of section VI-C, in steps that are coarse enough for the MILP."""
    timing = {"duration": "3h" if quick else "16h", "step": "30min", "horizon": "8h"}
    content = _street(data, "building", 4, 12.0, hour=16, **timing)
    content["dso"]["estimator"] = "noisy-truth"
    fleet = [_chargers(data, 16), _BUILDING | UNITS_AS_RUN]
    return content | {"weather": _weather(data, 16), "fleet": fleet}


def _street(
    data: PaperData, name: str, homes: int, total_kw: float, hour: int = 0, **timing: str
) -> Content:
    start = {"start": f"2021-01-02T{hour:02}:00:00", "timezone": "America/Los_Angeles"}
    return {
        "name": name,
        "time": start | timing,
        "feeder": {"model": "street", "homes": homes},
        "limits": {"total_kw": total_kw, "enforce": ["total"]},
        "prices": {"actual": data.actual, "forecast": data.forecast, "unit": "USD/MWh"},
        "demand": {
            "files": data.homes,
            "data_start": f"2018-01-02T{hour:02}:00:00",
            "column": "Demand Total (kW)",
            "subtract": ["Heating Demand (kW)", "Cooling Demand (kW)"],
            "stamps": "end",
        },
        "dso": {"history": "120d", "demand_forecast": "perfect", "solver": "fast"},
    }


def _chargers(data: PaperData, hour: int = 0) -> Content:
    sessions = {"sessions": data.chargers, "data_start": f"2018-01-01T{hour:02}:00:00"}
    return {"kind": "ev", "power_kw": 7.0, "efficiency": 0.9, **sessions}


def _weather(data: PaperData, hour: int) -> Content:
    return {"file": data.weather, "data_start": f"2020-01-02T{hour:02}:00:00"}


BY_NAME = {
    "ev": ev,
    "opt-out": opt_out,
    "milp": milp,
    "hvac": hvac,
    "table-ii": table_ii,
    "building": building,
    "methods": methods,
}
