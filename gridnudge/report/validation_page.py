"""The page of `validate`: each form of the linear model against AC power flow."""

from pathlib import Path
from typing import Any

from gridnudge.phrases import counted
from gridnudge.report.assumptions import warnings
from gridnudge.report.charts import axis, figure, numbers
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
_UNREFINED = (
    "The tangent form solves its own equations once more where it foresees a large swing. Plans "
    "are made without that, so the unrefined rows show the error in them."
)
_LABEL_OF_PREFIX = {"acting_": "acting", "linear_": "acting, unrefined", "held_": "held"}
_TERMS = (
    "A false safe is a limit that AC power flow breaks while the model keeps it; a false alarm is "
    "the reverse. Both are counted over all limits and steps.",
    "Flow errors are shares of the line's or transformer's rating.",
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
        if f"{p}steps" in row and (p != "linear_" or row["model"] == "tangent")
    ]
    return [*others, plain] if swept else [plain, *others]


def lay_out(_: Path, content: dict[str, Any]) -> Page:
    """Return the page of a validation, from its validation.json."""
    rows, default = content["rows"], content["default_model"]
    feeders = list(dict.fromkeys(row["feeder"] for row in rows))
    names = short_names(feeders)
    sections = [
        _feeder_section(name, [row for row in rows if row["feeder"] == feeder])
        for feeder, name in zip(feeders, names, strict=True)
    ]
    points = [_METHODS[content["method"]], _CONTROLS]
    if "linear_steps" in rows[0]:
        points.append(_UNREFINED)
    sections.append(Section("Assumptions", points=[*points, *_TERMS]))
    told = [] if content.get("private", True) else [content["strategy"]]
    replayed = content["method"] == "replay"
    return Page(
        kind="The linear model against AC power flow",
        name=content["scenario"]["name"] if replayed else listed(names),
        answer=_answer([by_controls(row)[0] for row in rows if row["model"] == default], default),
        facts=[f"Steps of {content['strategy']}" if replayed else "Loading sweep"],
        warnings=warnings(content, told),
        sections=sections,
    )


def _answer(rows: list[Row], form: str) -> str:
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
        span += " and controls acting"
    elif "held" in controls:
        span += " and controls held"
    missed, unsolved = (sum(row[key] for row in rows) for key in ("false_safe", "not_converged"))
    said = (
        f"{span}, the default ({form}) model's largest voltage error is "
        f"{amount(worst['max_voltage_error_pu'], 4)} pu, and it misses "
        f"{counted(missed, 'violation') if missed else 'no violation'} that AC power flow finds"
    )
    if unsolved:
        said += f"; {counted(unsolved, 'step')} did not converge"
    return f"{said}."


def _feeder_section(name: str, rows: list[Row]) -> Section:
    header = ["Worst voltage at", "Voltage max, pu", "RMS, pu", "Flow max", "False safe"]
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
    return Section(name, tables=[table], charts=charts)


def _cells(row: Row) -> list[str]:
    return [
        row["model"],
        row["controls"],
        row["worst_voltage_element"] or UNKNOWN,
        amount(row["max_voltage_error_pu"], 5),
        amount(row["rms_voltage_error_pu"], 5),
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
