"""Speed, memory and accuracy of the feeder models: python benchmarks/feeder.py [--table]

Needs GRIDNUDGE_DATA, or a connection through which to fetch the published feeders.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import mean, median
from typing import Any

import numpy as np

from feeders.builtin.catalogue import NAMES
from feeders.linear import FORMS, LinearNetwork
from feeders.power_flow import PowerFlow
from feeders.prepare import FeederLayout, FeederSpec, prepare_feeder
from feeders.validation import sweep_loading

STEPS = 48
HORIZON_COLUMNS = 35
RESPONSES_A_STEP = 3


def measure() -> dict[str, float]:
    """Every speed and memory figure, by name."""
    child = [sys.executable, __file__, "--cold-start"]
    uncached = os.environ | {"GRIDNUDGE_CACHE": ""}  # or it would only unpack a prepared feeder
    figures = json.loads(subprocess.check_output(child, env=uncached))
    with tempfile.TemporaryDirectory() as scratch:
        for name, homes in (("street", 30), ("town", 10_000), ("ieee8500", None)):
            folder = Path(scratch) / name
            layout = prepare_feeder(FeederSpec(name, homes=homes), folder)
            figures |= {f"{name}_{key}": x for key, x in _time_steps(folder, layout).items()}
        # With taps held OpenDSS has least to do, so what a step adds to it weighs most.
        held = _time_steps(folder, layout, hold_controls=True)
        for key in ("step_ms", "bare_solve_ms", "step_over_bare_solve"):
            figures[f"{name}_taps_held_{key}"] = held[key]
    return figures


def error_table() -> str:
    """Each named feeder's errors with 5 % more load, as Markdown."""
    headings = ["Feeder", *(f"{form}, pu" for form in FORMS), "tangent, A", "False safe"]
    headings += ["Acting: tangent, pu", "Acting: false safe"]
    lines = [_markdown(headings), "|---" + "|--:" * (len(headings) - 1) + "|"]
    with tempfile.TemporaryDirectory() as scratch:
        for name in NAMES:
            prepare_feeder(FeederSpec(name, measure_unrated_lines=True), Path(scratch) / name)
            *others, row = sweep_loading(Path(scratch) / name, [0.05])
            cells = [f"{each['max_voltage_error_pu']:.5f}" for each in (*others, row)]
            cells += [f"{row['max_line_error_a']:.2f}", row["false_safe"]]
            acting = [f"{row['acting_max_voltage_error_pu']:.5f}", row["acting_false_safe"]]
            acting = acting if row["has_controls"] else ["", ""]
            lines.append(_markdown([f"`{name}`", *cells, *acting]))
    return "\n".join(lines)


def replay_table() -> str:
    """The tangent form's errors over as-published.toml under `top-down`, as Markdown."""
    from gridnudge import validate  # here, so that it is no part of the cold start's memory

    scenario = Path(os.environ["GRIDNUDGE_DATA"]) / "scenarios/as-published.toml"
    columns = {
        "Voltage, pu": ("max_voltage_error_pu", "{:.4f}"),
        "RMS, pu": ("rms_voltage_error_pu", "{:.4f}"),
        "Line current, A": ("max_line_error_a", "{:.1f}"),
        "RMS, A": ("rms_line_error_a", "{:.2f}"),
        "Flow, of rating": ("max_flow_error_pu", "{:.1%}"),
        "False safe": ("false_safe", "{:,}"),
        "Refined: voltage, pu": ("refined_max_voltage_error_pu", "{:.4f}"),
    }
    lines = [_markdown(["Feeder", *columns]), "|---" + "|--:" * len(columns) + "|"]
    for name in ("ieee13", "ieee34", "ieee37", "ieee123", "epri-ckt5"):
        with tempfile.TemporaryDirectory() as out:
            row = validate(scenario, out=out, overrides={"feeder.model": name}).iloc[-1]
        cells = [layout.format(row[key]).replace("%", " %") for key, layout in columns.values()]
        lines.append(_markdown([f"`{name}`", *cells]))
    return "\n".join(lines)


def _markdown(cells: list) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def _cold_start() -> dict[str, float]:
    """Run in a fresh process, so that its peak memory is this work's alone."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        prepare_feeder(FeederSpec("ieee8500"), folder)
        PowerFlow(folder)
        LinearNetwork(folder)
        seconds = time.perf_counter() - start
    processes = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    peak = sum(resource.getrusage(who).ru_maxrss for who in processes)
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return {"ieee8500_load_and_linearise_s": seconds, "ieee8500_peak_mb": megabytes}


def _time_steps(
    folder: Path, layout: FeederLayout, hold_controls: bool = False
) -> dict[str, float]:
    """A twin engine takes the same loads outside the clock, and only its Solve is timed."""
    flow, twin = (PowerFlow(folder, hold_controls=hold_controls) for _ in range(2))
    model = LinearNetwork(folder)
    step_ms, bare_ms, linear_ms = [], [], []
    for home_kw, device_kw in _day(layout):
        twin.set_loads(twin.homes.port_kva(home_kw, device_kw))
        twin.engine.Solution.MaxControlIterations(100)
        bare_ms.append(_timed(twin.engine.Solution.Solve)[0])
        milliseconds, solution = _timed(flow.solve, home_kw, device_kw)
        if not solution.converged:
            raise RuntimeError(f"a step on {folder.name} did not converge")
        step_ms.append(milliseconds)
        demand, plan = (np.tile(kw[:, None], HORIZON_COLUMNS) for kw in (home_kw, device_kw))
        linear_ms.append(
            _timed(model.observe, home_kw, device_kw, solution.values, solution.state)[0]
            + _timed(model.room, demand)[0]
            + sum(_timed(model.respond, plan)[0] for _ in range(RESPONSES_A_STEP))
        )
    return {
        "step_ms": mean(step_ms),
        "bare_solve_ms": mean(bare_ms),
        "step_over_bare_solve": mean(step_ms) / mean(bare_ms),
        "linear_model_step_ms": mean(linear_ms),
        "linear_model_median_step_ms": median(linear_ms),
        "linearisations": model.revision,
    }


def _day(layout: FeederLayout) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Demand that swells and ebbs once, with up to a tenth of the homes charging at 7 kW."""
    random = np.random.default_rng(0)
    peak_kw = 1.5 if layout.home_nominal_kw is None else 0.6 * layout.home_nominal_kw
    for level in 0.7 - 0.3 * np.cos(np.linspace(0, 2 * np.pi, STEPS)):
        home_kw = level * peak_kw * random.uniform(0.5, 1.5, layout.homes)
        yield home_kw, 7.0 * (random.random(layout.homes) < 0.1 * level)


def _timed(call: Callable[..., Any], *arguments: object) -> tuple[float, Any]:
    start = time.perf_counter()
    result = call(*arguments)
    return 1e3 * (time.perf_counter() - start), result


if __name__ == "__main__":
    if "--cold-start" in sys.argv:
        print(json.dumps(_cold_start()))
    elif "--table" in sys.argv:
        print(replay_table(), error_table(), sep="\n\n")
    else:
        for key, figure in measure().items():
            print(f"{key:44}{figure:10.2f}")
