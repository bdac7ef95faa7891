"""`run` and `compare`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

import gridnudge
from gridnudge.cli import options
from gridnudge.cli.display import figure, print_json, print_table, progress_bars, say
from gridnudge.results.caveats import caveats

# metric, label, layout, and whether it is a lower bound when a power flow did not converge
LINES = (
    ("overload_kwh", "Above total_kw, kWh", ",.1f", False),
    ("transformer_overload_kvah", "Transformer overload, kVAh", ",.1f", True),
    ("line_overload_ah", "Line overload, Ah", ",.1f", True),
    ("voltage_violation_puh", "Voltage violation, pu h", ",.3f", True),
    ("min_voltage_pu", "Lowest voltage, pu", ".3f", False),
    ("peak_kw", "Peak, kW", ",.1f", False),
    ("cost_per_mwh", "Device cost, {currency}/MWh", ",.2f", False),
    ("flexible_energy_kwh", "Device energy, kWh", ",.1f", False),
    ("unmet_energy_kwh", "Energy unmet, kWh", ",.1f", False),
    ("discomfort_kh", "Discomfort, K h", ",.2f", False),
    ("max_bill_increase", "Largest bill rise by adders", "+.1%", False),
    ("max_voltage_error_pu", "Linear model error, pu", ".4f", True),
)


def run(
    scenario: options.ScenarioArgument = None,
    strategy: options.StrategyOption = "perturbed",
    out: options.Out = None,
    changes: options.Set = None,
    in_process: options.InProcess = False,
    fleet_shards: options.FleetShards = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Run one strategy."""
    with progress_bars() as progress:
        table = gridnudge.run(
            scenario,
            strategy,
            out=out,
            overrides=options.overrides(changes, fleet_shards),
            in_process=in_process,
            overwrite=overwrite,
            progress=progress,
        )
    (summary,) = summaries = _summaries(table["folder"])
    if as_json:
        print_json(summary)
    else:
        _print_runs(summaries, Path(table["folder"].item()), {})


def compare(
    scenario: options.ScenarioArgument = None,
    also: Annotated[
        list[str] | None, typer.Option("--also", "--strategy", help="Add a plug-in, such as dlmp.")
    ] = None,
    out: options.Out = None,
    changes: options.Set = None,
    in_process: options.InProcess = False,
    fleet_shards: options.FleetShards = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Run every strategy, and the feeder without devices, side by side."""
    with progress_bars() as progress:
        table = gridnudge.compare(
            scenario,
            also=also or (),
            out=out,
            overrides=options.overrides(changes, fleet_shards),
            in_process=in_process,
            overwrite=overwrite,
            progress=progress,
        )
    summaries = _summaries(table["folder"])
    if as_json:
        print_json({summary["strategy"]: summary for summary in summaries})
    else:
        caused = table.filter(like="caused_").to_dict("list")
        _print_runs(summaries, Path(table["folder"].iloc[0]).parent, caused)


def _summaries(folders: Iterable[str]) -> list[dict[str, Any]]:
    return [gridnudge.Run(folder).summary for folder in folders]


def _print_runs(
    summaries: list[dict[str, Any]], folder: Path, caused: dict[str, list[float]]
) -> None:
    last = summaries[-1]
    rows = []
    for name, label, layout, from_power_flow in LINES:
        if name == "overload_kwh" and last["scenario"]["limits"]["total_kw"] is None:
            continue
        cells = [
            ">=" * (from_power_flow and summary["network_figures_are_lower_bounds"])
            + figure(summary["metrics"][name], layout)
            for summary in summaries
        ]
        rows.append([label.format(currency=last["currency"]), *cells])
        if f"caused_{name}" in caused and summaries[0]["metrics"][name]:
            rows.append(
                ["  caused by devices", *(figure(v, layout) for v in caused[f"caused_{name}"])]
            )
    say(f"{last['scenario']['name']}: {last['homes']:,} homes, {last['devices']:,} devices")
    print_table(["", *(summary["strategy"] for summary in summaries)], rows)
    for sentence in caveats(summaries):
        say(sentence)
    say(f"Results: {folder}; open report.html there.")
