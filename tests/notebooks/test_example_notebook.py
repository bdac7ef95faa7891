import io
from pathlib import Path

import nbformat
import pandas as pd
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[2] / "examples/own_strategy.ipynb"
# A class that a kernel defines cannot be imported, yet it must reach the DSO's process.
UNDER_HELICS = """
federated = gridnudge.run(scenario, TakeTurns)
print(pd.concat([table, federated]).to_csv())
"""


def test_the_notebook_goes_from_a_series_of_prices_to_a_strategy_and_a_plot(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)  # they would go out of date
    notebook.cells.append(nbformat.v4.new_code_cell(UNDER_HELICS))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    *shown, printed = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    assert any("image/png" in output.get("data", {}) for output in shown)
    assert not [output.text for output in shown if "Warning" in output.get("text", "")]
    table = pd.read_csv(io.StringIO(printed.text), index_col="strategy")
    overload = table["transformer_overload_kvah"]
    in_process, under_helics = overload["TakeTurns"]
    assert in_process == under_helics < 0.5 * overload["top-down"]
    assert (table["unmet_energy_kwh"] == 0).all()
