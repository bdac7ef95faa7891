"""The processor time that one step's prices take, with every device of a fleet active."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from time import process_time

import pandas as pd

from dso_controller.outlook import Adders
from dso_controller.situation import Situation
from dso_controller.strategies.fast.perturbation import PlanAndPrice
from dso_controller.strategies.milp.solvers import TimeLimitError
from dso_controller.strategies.milp.strategy import AT_TIME_LIMIT, MilpStrategy
from federates.threads import one_blas_thread
from gridnudge.runs.study import Study, open_study
from gridnudge.scenario import resolve
from gridnudge.studies.reproduction.closed_loop import ClosedLoop

STEPS = 13  # of five minutes. In the first, the DSO has yet to see that anything is plugged in
LIMIT_KW_A_HOME = 2.0
OVERNIGHT_H = 8
NEARLY_COLD_C = [19.1, 19.2, 19.3, 19.4, 19.5]  # so that every building needs heat soon


@dataclass(frozen=True)
class StepTime:
    """The processor time of one step, and the number of devices that were active in it."""

    step: int
    active: int  # devices
    seconds: float
    cut_short: bool = False  # by the time limit, so that `seconds` is a lower bound


@contextmanager
def evening(kind: str, devices: int, horizon_h: int) -> Iterator[Study]:
    """A synthetic street at 19:00 in January, with a device in each home."""
    content = {
        "time": {"start": "2021-01-04T19:00:00", "duration": "1d", "horizon": f"{horizon_h}h"},
        "feeder": {"model": "street", "homes": devices},
        "limits": {"total_kw": LIMIT_KW_A_HOME * devices, "enforce": ["total"]},
        "fleet": [{"kind": kind, **({"start_c": NEARLY_COLD_C} if kind == "hvac" else {})}],
    }
    with open_study(resolve(content)) as study, one_blas_thread():  # as in a run
        yield study if kind == "hvac" else _all_plugged_in(study)


class _Noting:
    """A strategy that keeps each situation, and sends what another one does or has sent."""

    def __init__(self, adders: Callable[[Situation], Adders]) -> None:
        self._adders, self.situations = adders, list[Situation]()

    def adders(self, situation: Situation) -> Adders:
        self.situations.append(situation)
        return self._adders(situation)


def time_fast(study: Study) -> tuple[list[StepTime], list[Adders]]:
    """Time all of the `fast` controller's work at each step. Also return the adders it sent."""
    loop, times, sent = ClosedLoop(study, lambda setup: _Noting(PlanAndPrice(setup).adders)), [], []
    assert isinstance(loop.strategy, _Noting)
    for step in range(STEPS):
        started = process_time()
        signal = loop.publish()
        seconds = process_time() - started
        readings = loop.answer(signal)
        started = process_time()
        loop.learn(readings)
        seconds += process_time() - started
        sent.append(Adders(signal.adder_per_mwh, signal.shape_of_node))
        times.append(StepTime(step, int(loop.strategy.situations[-1].needs.active.sum()), seconds))
    return times[1:], sent


def time_milp(
    study: Study, sent: Sequence[Adders], steps: Sequence[int], time_limit_s: float
) -> list[StepTime]:
    """Time building and solving the MILP under HiGHS, at some states that `sent` leads to."""
    study = replace(study, scenario=resolve(study.scenario, ["dso.solver=milp"]))
    replaying, times = _Noting(lambda situation: sent[situation.outlook.step]), []
    loop = ClosedLoop(study, lambda setup: replaying)
    for step in range(max(steps) + 1):
        signal, situation = loop.publish(), replaying.situations[-1]
        if step in steps:
            milp, started = MilpStrategy(loop.setup, "highs", time_limit_s), process_time()
            try:
                milp.adders(situation)
                cut_short = AT_TIME_LIMIT in milp.events
            except TimeLimitError:
                cut_short = True
            active = int(situation.needs.active.sum())
            times.append(StepTime(step, active, process_time() - started, cut_short))
        loop.learn(loop.answer(signal))
    return times


def _all_plugged_in(study: Study) -> Study:
    """Each driver repeats their last overnight session, from the first step."""
    inputs = study.inputs
    past = inputs.history.assign(stay=inputs.history["departure"] - inputs.history["arrival"])
    last = past[past["stay"] * inputs.clock.step_h >= OVERNIGHT_H].groupby("device").last()
    last = last.reindex(range(len(inputs.devices)), method="nearest")
    columns = {"arrival": 0, "departure": last["stay"], "energy_kwh": last["energy_kwh"]}
    sessions = pd.DataFrame({"device": last.index, **columns}).reset_index(drop=True)
    return replace(study, inputs=replace(inputs, sessions=sessions))
