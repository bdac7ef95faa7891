"""The page of `validate`: each form of the linear model against AC power flow."""

from pathlib import Path
from typing import Any

from gridnudge.phrases import counted
from gridnudge.report.assumptions import warnings
from gridnudge.report.charts import axis, figure, numbers
from gridnudge.report.error_charts import error_charts
from gridnudge.report.page import Chart, Page, Section, Table
from gridnudge.report.wording import UNKNOWN, amount, listed, percent, short_names

Row = dict[str, Any]

_STYLE_OF_FORM = {
    "no-load": {"color": "#8b949e", "symbol": "square"},
    "fixed-point": {"color": "#cc79a7", "symbol": "diamond"},
    "tangent": {"color": "#332288", "symbol": "circle"},
}
_METHODS = {
    "sweep": "From the model's own solution, every home's load is changed by the share shown, with "
    "loads at constant power. The linear model is not corrected by measurements.",
    "replay": "The scenario's steps are solved again. Each is predicted from the measurements of "
    "the one before, as the DSO does.",
}
_CONTROLS = (
    "With controls acting, taps and capacitors move as OpenDSS moves them, and the model has to "
    "foresee that. With them held, they stay as in the model's own solution."
)
_REFINED = (
    "The refined rows solve the AC equations once more wherever the model foresees a large swing. "
    "Plans are made without that; the rows show how much of their error is due to such swings."
)
_CHARTS = (
    "The scatter charts show the form that the DSO plans on, with controls acting. Where points "
    "overlap, the one with the largest error is drawn. errors.parquet has them all."
)
_LABEL_OF_PREFIX = {"acting_": "acting", "refined_": "acting, refined", "held_": "held"}
_TERMS = (
    "A false safe is a limit that AC power flow breaks while the model keeps it; a false alarm is "
    "the reverse. Both are counted over all limits and steps.",
    "Line errors are in amperes, over every phase of every line, whether it is rated or not. Flow "
    "errors are shares of the rating, over rated lines and transformers.",
    "A step at which power flow does not converge has no error to measure, and is left out.",
)


def by_controls(row: Row) -> list[Row]:
    """Split a stored row into one for each way that its controls were run, acting first."""
    swept = row.get("added_load") is not None
    plain = row | {"controls": "held" if swept else "acting"}
    if not row.get("has_controls", True):
        return [row | {"controls": "none"}]
    others = [
        row
        | {key.removeprefix(p): x for key, x in row.items() if key.startswith(p)}
        | {"controls": label}
        for p, label in _LABEL_OF_PREFIX.items()
        if f"{p}steps" in row and (p != "refined_" or row["model"] == "tangent")
    ]
    return [*others, plain] if swept else [plain, *others]


def lay_out(folder: Path, content: dict[str, Any]) -> Page:
    """Return the page of a validation, from its validation.json and errors.parquet."""
    rows = content["rows"]
    feeders = list(dict.fromkeys(row["feeder"] for row in rows))
    names = short_names(feeders)
    scatters = error_charts(folder, content["planned_model"])
    sections = [
        _feeder_section(name, [r for r in rows if r["feeder"] == feeder], scatters.get(feeder, []))
        for feeder, name in zip(feeders, names, strict=True)
    ]
    points = [_METHODS[content["method"]], _CONTROLS]
    if "refined_steps" in rows[0] and rows[0]["has_controls"]:
        points.append(_REFINED)
    if scatters:
        points.append(_CHARTS)
    sections.append(Section("Assumptions", points=[*content["warnings"], *points, *_TERMS]))
    told = [] if content.get("private", True) else [content["strategy"]]
    replayed = content["method"] == "replay"
    return Page(
        kind="The linear model against AC power flow",
        name=content["scenario"]["name"] if replayed else listed(names),
        answer=headline(content),
        facts=[f"Steps of {content['strategy']}" if replayed else "Loading sweep"],
        warnings=warnings(content, told),
        sections=sections,
    )


def headline(content: dict[str, Any]) -> str:
    """Say how far out the model that the DSO plans on is, from a validation.json."""
    form = content["planned_model"]
    rows = [by_controls(row)[0] for row in content["rows"] if row["model"] == form]
    measured = [row for row in rows if row["max_voltage_error_pu"] is not None]
    if not measured:
        return "Power flow solved no step that could be compared, so the model's error is unknown."
    worst = max(measured, key=lambda row: row["max_voltage_error_pu"])
    loads = [row["added_load"] for row in measured if row["added_load"] is not None]
    span = (
        f"With load changed by {min(loads):+.0%} to {max(loads):+.0%}"
        if loads
        else f"Over {counted(worst['steps'], 'step')}"
    )
    controls = {row["controls"] for row in measured}
    if "acting" in controls:
        span += ", and controls acting" if loads else " with controls acting"
    elif "held" in controls:
        span += " and controls held"
    missed, unsolved = (sum(row[key] for row in rows) for key in ("false_safe", "not_converged"))
    errors = [f"{amount(worst['max_voltage_error_pu'], 4)} pu in voltage"]
    if amps := _known(measured, "max_line_error_a"):
        errors.append(f"{amount(max(amps), 1)} A in line current")
    if shares := _known(measured, "max_flow_error_pu"):
        errors.append(f"{percent(max(shares))} of a rating in flow")
    said = (
        f"{span}, the model that the DSO plans on ({form}) is out by at most {listed(errors)}. It "
        f"misses {counted(missed, 'violation') if missed else 'no violation'} that AC power flow "
        "finds"
    )
    if unsolved:
        said += f"; {counted(unsolved, 'step')} did not converge"
    return f"{said}."


def _known(rows: list[Row], key: str) -> list[float]:
    return [row[key] for row in rows if row.get(key) is not None]


def _feeder_section(name: str, rows: list[Row], scatters: list[Chart]) -> Section:
    header = ["Worst voltage at", "Voltage max, pu", "RMS, pu", "Line max, A", "RMS, A"]
    header += ["Flow max", "False safe"]
    cells = []
    for added in dict.fromkeys(row["added_load"] for row in rows):
        cells += [[f"Load {added:+.0%}"]] if added is not None else []
        cells += (_cells(r) for row in rows if row["added_load"] == added for r in by_controls(row))
    rows = [by_controls(row)[0] for row in rows]
    charts = [
        _chart(rows, "Largest voltage error", "max_voltage_error_pu", "pu", 1),
        _chart(rows, "Largest flow error", "max_flow_error_pu", "% of rating", 100),
    ]
    table = Table(["Model", "Controls", *header, "False alarm"], cells, text_columns=3)
    return Section(name, tables=[table], charts=[*scatters, *charts])


def _cells(row: Row) -> list[str]:
    return [
        row["model"],
        row["controls"],
        row["worst_voltage_element"] or UNKNOWN,
        amount(row["max_voltage_error_pu"], 5),
        amount(row["rms_voltage_error_pu"], 5),
        amount(row.get("max_line_error_a"), 2),
        amount(row.get("rms_line_error_a"), 2),
        percent(row["max_flow_error_pu"]),
        *(f"{row[key]:,}" if row["steps"] else UNKNOWN for key in ("false_safe", "false_alarm")),
    ]


def _chart(rows: list[Row], title: str, key: str, unit: str, scale: int) -> Chart:
    swept, traces = rows[0]["added_load"] is not None, []
    for form, style in _STYLE_OF_FORM.items():
        own = [row for row in rows if row["model"] == form and row[key] is not None]
        trace = {"name": form, "y": numbers([scale * row[key] for row in own])}
        if swept:
            added = numbers([100 * row["added_load"] for row in own])
            traces.append(trace | {"x": added, "mode": "lines+markers", "marker": style})
        else:
            traces.append(trace | {"x": [form], "type": "bar", "marker": {"color": style["color"]}})
    x = axis("Change in load, %" if swept else "")
    y = axis(unit, type="log", dtick=1, exponentformat="power") if swept else axis(unit)
    return Chart(title, figure(traces, x, y, showlegend=swept), half_width=True)
