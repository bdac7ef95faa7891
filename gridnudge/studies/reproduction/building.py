"""Fig. 8: one building with an EV and HVAC, under the MILP, whose thresholds it shows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dso_controller.devices.buildings import Buildings
from dso_controller.strategies.milp.strategy import MilpStrategy
from gridnudge.phrases import counted
from gridnudge.report import charts
from gridnudge.report.page import Chart, Section
from gridnudge.scenario import resolve
from gridnudge.studies.reproduction.closed_loop import ClosedLoop
from gridnudge.studies.reproduction.findings import Finding, Row, percent_of
from gridnudge.studies.reproduction.run_cache import RunCache

_DEVICE_TINTS = {"EV": "#0072b2", "HVAC": "#d55e00"}


def building(cache: RunCache) -> Finding:
    """Reproduce Fig. 8: one home's power, thresholds and price under the MILP."""
    steps, events = _watch(cache)
    both = steps.dropna(subset=["EV threshold", "HVAC threshold"])
    lower = percent_of((both["EV threshold"] < both["HVAC threshold"]).sum(), len(both))
    spread = percent_of(steps["signal"].std(), steps["wholesale"].std()) / 100
    rows = [
        Row("spread of the signal over that of the price", spread, "more volatile", (">", 1)),
        Row("steps with the EV's threshold the lower, %", lower, "consistently", ("≥", 90)),
    ]
    drawn = [
        _chart("Power", steps, "kW", {f"{name} power": t for name, t in _DEVICE_TINTS.items()}),
        _chart(
            "The DSO's estimate of each threshold, c",
            steps,
            "USD/MWh",
            {f"{name} threshold": shade for name, shade in _DEVICE_TINTS.items()},
        ),
        _chart("Price", steps, "USD/MWh", {"wholesale": "#8b949e", "signal": charts.INK}),
    ]
    text = (
        "One of four homes behind a 12 kW limit, each with an EV and HVAC on one price: the one "
        "where both are steered for longest. Only the MILP has thresholds, so it sets the prices "
        "here, in half-hour steps over an eight-hour horizon."
    )
    points = [
        "The paper does not give this experiment's network, day or steps, so only its shape can "
        "be compared. A threshold is missing while the DSO expects no demand from the device, or "
        "takes it to run at any price.",
        "Eq. 7 pushes every threshold as low as it can go, so the level of c and the swing of the "
        "signal come from the bounds on prices, not from the device. The paper states no bounds; "
        "ours are about half and twice the mean price.",
        "As in eq. 6, the HVAC's c is for heat bought at the horizon's end. Heat bought sooner "
        "leaks, and that is what lifts its c above the EV's. Neither says what an owner would pay.",
        *(f"At {counted(count, 'step')}, {event}." for event, count in events.items()),
    ]
    return Finding(rows, Section("A single building (Fig. 8)", text, (), drawn, points))


def _watch(cache: RunCache) -> tuple[pd.DataFrame, dict[str, int]]:
    study = cache.scenarios["building"]
    loop = ClosedLoop(
        replace(study, scenario=resolve(study.scenario, ["dso.solver=milp"])), MilpStrategy
    )
    milp, devices, clock = loop.strategy, loop.setup.devices, study.inputs.clock
    assert isinstance(milp, MilpStrategy)
    kw, threshold = np.full((2, clock.steps, len(devices)), np.nan)
    adder, price = np.zeros((clock.steps, loop.setup.nodes)), np.zeros(clock.steps)
    for step in range(clock.steps):
        signal = loop.publish()
        loop.learn(readings := loop.answer(signal))
        kw[step], adder[step] = readings.device_kw, signal.adder_per_mwh[signal.shape_of_node, 0]
        price[step] = signal.price_per_mwh[0]
        for (device, _), value in milp.thresholds_per_mwh.items():
            threshold[step, device] = value
        cache.progress("building", step + 1, clock.steps)

    evs, units = np.flatnonzero(~devices.is_thermal), np.flatnonzero(devices.is_thermal)
    # The MILP's alpha is 1 now, and that of eq. 6 at the horizon's end.
    retention = Buildings.of(devices.take(units), clock.step_h).retention
    threshold[:, units] /= retention ** (clock.horizon_steps - 1)
    home = np.isfinite(threshold[:, evs] + threshold[:, units]).sum(axis=0).argmax()
    table = {"time": clock.times(0, clock.steps), "wholesale": price}
    table["signal"] = price + adder[:, devices.node[evs[home]]]
    for name, device in (("EV", evs[home]), ("HVAC", units[home])):
        table |= {f"{name} power": kw[:, device], f"{name} threshold": threshold[:, device]}
    return pd.DataFrame(table), dict(milp.events)


def _chart(title: str, steps: pd.DataFrame, unit: str, tints: dict[str, str]) -> Chart:
    traces = [charts.over_time(name, steps["time"], steps[name], t) for name, t in tints.items()]
    for trace in traces:
        trace |= {"mode": "lines+markers", "marker": {"size": 4}}
    x = charts.time_axis() | {"range": charts.clock_ms(steps["time"])[[0, -1]].tolist()}
    return Chart(title, charts.figure(traces, x, charts.axis(unit)), 200)
