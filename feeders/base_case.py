"""Solve a newly stored feeder as it stands, and say what is wrong with that."""

from pathlib import Path

import numpy as np

from feeders.errors import FeederError
from feeders.model.limits import read_limits
from feeders.power_flow import PowerFlow

SAME_SOLUTION_PU = 1e-4


def check_stored_model(folder: Path, model: str) -> None:
    """Refuse a model whose stored form would not give its own solution."""
    flow = PowerFlow(folder, hold_controls=True, tolerance=1e-7)
    network = flow.network
    solution = flow.solve_ports(network.port_kva)
    fix = "save the solved circuit from OpenDSS (Save Circuit) and give that master file"
    if not solution.converged:
        cause = "its power flow does not converge once its loads draw constant power"
        raise FeederError([(model, cause, "look for too much load, or a wrong kV or length unit")])
    one, other = flow.gauges.voltage_nodes.T
    expected = np.abs(network.volts[one] - network.volts[other]) / flow.gauges.voltage_base
    if (error := np.abs(solution.values[: len(expected)] - expected).max()) > SAME_SOLUTION_PU:
        cause = f"its solution moves by {error:.2g} pu when built without its Solve commands"
        raise FeederError([(model, cause, fix)])


def base_case_warnings(folder: Path) -> list[str]:
    """Return a warning if the model's snapshot breaks limits, with scaled loads and no devices."""
    flow, limits = PowerFlow(folder), read_limits(folder)
    solution = flow.solve(flow.homes.nominal_kw, 0 * flow.homes.nominal_kw)
    if not solution.converged:
        return ["The model's base case does not converge at this load_scale."]
    values, is_voltage, said = solution.values, limits.kind == "voltage", []
    for what, excess in (
        ("voltages are too high", (values - limits.upper) * is_voltage),
        ("voltages are too low", (limits.lower - values) * is_voltage),
        ("line phases are overloaded", (values / limits.upper - 1) * (limits.kind == "line")),
        (
            "transformers are overloaded",
            (values / limits.upper - 1) * (limits.kind == "transformer"),
        ),
    ):
        if count := int((excess > 0).sum()):
            row = excess.argmax()
            worst = (
                f"{values[row]:.3f} pu"
                if is_voltage[row]
                else f"{excess[row] + 1:,.0%} of its limit"
            )
            counted = f"{count:,} {what}" if count > 1 else f"1 {what.replace('s are', ' is')}"
            said.append(f"{counted} ({worst} at {limits.element[row]})")
    if not said:
        return []
    return [
        f"The model's base case, a snapshot without devices, is out of limits: {'; '.join(said)}."
    ]
