"""Every name that a user's program may rely on, as the installed gridnudge has them."""

import inspect
import json

import pandas as pd
import typer

import gridnudge
from gridnudge.cli import app


def describe_interface(scenario, scratch):
    return {
        "python": _python_names(),
        "commands": _commands(),
        "scenario keys": sorted(_keys(gridnudge.Scenario.model_json_schema())),
        "outputs": _outputs(scenario, scratch / "comparison"),
        "topics": _topics(scenario, scratch / "federation"),
    }


def _python_names():
    names = [f"Run.{name}" for name in dir(gridnudge.Run) if not name.startswith("_")]
    for name in gridnudge.__all__:
        names.append(name)
        if inspect.isfunction(function := getattr(gridnudge, name)):
            for place, each in enumerate(inspect.signature(function).parameters.values()):
                by_place = "" if each.kind == each.KEYWORD_ONLY else f" at {place}"
                names.append(f"{name}({each.name}){by_place}")
    return names


def _commands():
    return [
        f"{name} {flag}"
        for name, command in typer.main.get_command(app).commands.items()
        for parameter in command.params
        for flag in parameter.opts
    ]


def _keys(schema):
    def walk(part, prefix):
        if "$ref" in part:
            part = schema["$defs"][part["$ref"].rpartition("/")[2]]
        for name, inner in part.get("properties", {}).items():
            yield prefix + name
            yield from walk(inner, f"{prefix}{name}.")
        choices = [*part.get("enum", ()), *([part["const"]] if "const" in part else ())]
        yield from (f"{prefix[:-1]} = {choice}" for choice in choices)
        for inner in [*part.get("anyOf", ()), *part.get("oneOf", ()), part.get("items")]:
            yield from walk(inner, prefix) if inner else ()

    return set(walk(schema, ""))


def _outputs(scenario, out):
    table = gridnudge.compare(scenario, out=out, in_process=True)
    names = [f"compare(): {column}" for column in table]
    names += (f"comparison.csv: {column}" for column in pd.read_csv(out / "comparison.csv"))
    for file in sorted((out / "perturbed").glob("*.parquet")):
        names += (f"{file.name}: {column}" for column in pd.read_parquet(file))
    summary = gridnudge.Run(out / "perturbed").summary
    names += (f"summary.json: {key}" for key in summary)
    return names + [f"summary.json: {k}.{key}" for k in ("metrics", "timing") for key in summary[k]]


def _topics(scenario, out):
    names = []
    for strategy, change in (("direct", "plain_values=true"), ("perturbed", "external=[prices]")):
        overrides = [f"federation.{change}"]
        gridnudge.write_federation(scenario, strategy, out=out / strategy, overrides=overrides)
        for file in sorted((out / strategy).glob("inputs/*/helics.json")):
            config = json.loads(file.read_text())
            for topic in config["publications"] + config["subscriptions"]:
                names.append(" ".join(topic.get(k, "") for k in ("key", "type", "unit")).strip())
    return sorted(set(names))
