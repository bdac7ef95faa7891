"""HiGHS and Gurobi, through Pyomo."""

from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from dso_controller.devices.switches import Model
from dso_controller.situation import SolverError

INTERFACE_OF_SOLVER = {"highs": "highs", "gurobi": "gurobi_direct"}
GUROBI_SIZE_LIMIT_EXCEEDED = 10010
_INFEASIBLE = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)


class LicenceError(RuntimeError):
    """It would recur at every step, so it stops the run."""


class InfeasibleError(SolverError):
    """Proven to have no solution."""


class TimeLimitError(SolverError):
    """The time limit came before any solution."""


def solve(model: Model, solver: str, time_limit_s: float) -> bool:
    """Load the best solution found into the model, and say whether it is proven optimal."""
    try:
        with LoggingIntercept(module="pyomo"):  # it warns on standard output, where --json writes
            results = SolverFactory(INTERFACE_OF_SOLVER[solver]).solve(
                model,
                time_limit=time_limit_s,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
            )
    except Exception as error:  # gurobipy is optional, so its error class cannot be named here
        if getattr(error, "errno", None) != GUROBI_SIZE_LIMIT_EXCEEDED:
            raise
        raise LicenceError(
            f"the MILP has {model.nvariables():,} variables and {model.nconstraints():,} "
            'constraints, too many for this Gurobi licence. Set dso.milp_solver = "highs", '
            "use fewer devices or a shorter time.horizon, or install a full licence"
        ) from None
    if results.solution_status not in (SolutionStatus.optimal, SolutionStatus.feasible):
        if results.termination_condition == TerminationCondition.maxTimeLimit:
            raise TimeLimitError("the MILP had no solution at dso.milp_time_limit")
        if results.termination_condition in _INFEASIBLE:
            raise InfeasibleError("the MILP has no solution")
        raise SolverError(f"the MILP's solver gave up ({results.termination_condition.name})")
    results.solution_loader.load_vars()
    return bool(results.solution_status == SolutionStatus.optimal)
