import pandas as pd
import pytest

from gridnudge.inputs import load_inputs
from gridnudge.scenario import scenario_from_dict


@pytest.fixture
def load(tmp_path):
    """Inputs of an hourly run, with `content` as the file under `key`, as in "prices.actual"."""

    def load(key, content, start="2021-01-13", hours=24, zone="UTC", homes=1, step="1h", **options):
        path = tmp_path / "data"
        if isinstance(content, pd.DataFrame):
            content.to_csv(path, index=False)
        elif callable(content):
            with path.open("wb") as file:
                content(file)
        elif isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        else:
            path = content
        section, name = key.split(".")
        table = {name: path, **options}
        time = {"start": start, "duration": f"{hours}h", "horizon": "2h", "timezone": zone}
        tree = {section: [{"kind": "ev", **table}] if section == "fleet" else table}
        return load_inputs(scenario_from_dict({"time": {**time, "step": step}, **tree}), homes)

    return load


@pytest.fixture
def prices(load):
    def prices(content, **options):
        inputs = load("prices.actual", content, **options)
        return inputs.prices.actual_per_mwh[: inputs.clock.steps].tolist()

    return prices
