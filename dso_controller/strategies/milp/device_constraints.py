"""What devices of every kind must do. Each kind's own equations are in its file in devices/."""

from dso_controller.devices.switches import BinaryDecisions, Model, Rows
from dso_controller.strategies.milp.problem import MilpProblem


def deadline(model: Model, problem: BinaryDecisions, devices: list[int]) -> Rows:
    """Eq. 8j, for every switch."""
    for switch in problem.switches:
        for t in range(switch.window_steps, problem.outlook.horizon_steps):
            yield model.on[switch.device, switch.role, t] == 0


def one_way_at_a_time(model: Model, problem: MilpProblem) -> Rows:
    """Never heating with cooling, or charging with discharging."""
    for j, role, t in model.on:
        opposite = {"cool": "heat", "discharge": "charge"}.get(role)
        if (j, opposite, t) in model.on:
            yield model.on[j, role, t] + model.on[j, opposite, t] <= 1
