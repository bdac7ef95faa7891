"""The MILP as the DSO's strategy, and as the aggregator's."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from dso_controller.arrays import Floats
from dso_controller.devices.catalogue import MODELS
from dso_controller.devices.switches import Model
from dso_controller.outlook import Adders
from dso_controller.situation import Setup, Situation
from dso_controller.strategies.milp.models import direct_model, dso_model, lowest_thresholds
from dso_controller.strategies.milp.problem import MilpProblem
from dso_controller.strategies.milp.solvers import InfeasibleError, solve

MOST_ROUNDS = 2  # of taking up limits that the solution breaks
AT_TIME_LIMIT = "the MILP reached its time limit, and the best solution so far was used"
CAP_TOO_TIGHT = (
    "within dso.max_adder_per_mwh, the MILP finds no one threshold that describes each device; "
    'raise the cap, or set dso.solver = "fast"'
)


class _Milp:
    def __init__(self, setup: Setup, solver: str = "highs", time_limit_s: float = 30.0) -> None:
        self._setup, self._solver, self._time_limit_s = setup, solver, time_limit_s
        self.events: Counter[str] = Counter()
        self.predicted_kw: Floats = np.zeros((len(setup.devices), setup.horizon_steps))
        self.thresholds_per_mwh: dict[tuple[int, str], float] = {}

    def _solved(self, situation: Situation, build: Callable[[MilpProblem], Model]) -> Model | None:
        """Build and solve a model. Return None if no device has anything to do."""
        setup, needs, outlook = self._setup, situation.needs, situation.outlook
        for _ in range(MOST_ROUNDS):
            limits = situation.headroom.constraints
            problem = MilpProblem(
                setup.devices, needs, outlook, MODELS, limits, setup.max_adder_per_mwh
            )
            self._problem = problem
            self.predicted_kw = np.zeros_like(self.predicted_kw)
            if not problem.switches:
                return None
            model = build(problem)
            optimal = solve(model, self._solver, self._time_limit_s)
            for switch in problem.switches:
                on = [round(model.on[switch.device, switch.role, t].value) for t in model.steps]
                self.predicted_kw[switch.device] += switch.kw * np.array(on)
            if not situation.headroom.admit(self.predicted_kw):
                break
        self.events.update([] if optimal else [AT_TIME_LIMIT])
        return model


class MilpStrategy(_Milp):
    """Sets prices by eq. 7, 8 and 10."""

    def adders(self, situation: Situation) -> Adders:
        """Return the adders under which devices choose the best schedule."""
        adders = np.zeros((self._setup.nodes, self._setup.horizon_steps))
        self.predicted_kw, self.thresholds_per_mwh = np.zeros_like(self.predicted_kw), {}
        steers = len(situation.headroom.constraints) and self._setup.max_adder_per_mwh != 0
        try:
            model = self._solved(situation, dso_model) if steers else None
        except InfeasibleError as error:
            if self._setup.max_adder_per_mwh is None:
                raise
            raise InfeasibleError(CAP_TOO_TIGHT) from error
        if model is not None and len(model.zones):
            lowest_thresholds(model, self._problem)
            solve(model, self._solver, max(self._time_limit_s, 30.0))
            for (zone, step), adder in model.adder.items():
                adders[zone, step] = adder.value
            self.thresholds_per_mwh = model.threshold.extract_values()
        return Adders.from_vectors(adders - adders.mean(axis=1, keepdims=True))


class MilpDispatcher(_Milp):
    """Commands devices by eq. 11."""

    def commands_kw(self, situation: Situation) -> Floats:
        """Return the first step of the best schedule. It is below 0 to discharge or to cool."""
        model = self._solved(situation, direct_model)
        command_kw = self.predicted_kw[:, 0].copy()
        for (device, role, step), on in model.on.items() if model is not None else ():
            if role == "cool" and step == 0 and on.value > 0.5:
                command_kw[device] *= -1
        return command_kw
