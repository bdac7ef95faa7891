"""The record of a run: what was sent, drawn and solved, streamed to disk."""

import numpy as np

from dso_controller.arrays import sum_by
from dso_controller.network.check import predict_unseen
from dso_controller.network.model import Network
from federates.folder import Folder
from federates.inbox import Inbox
from federates.journal import Journal
from federates.messages import ExternalMeasurements, Measurements, Powers, PriceTable, Signal
from federates.public_knowledge import PublicKnowledge
from federates.steps.bills import Bills
from feeders.model.limits import read_limits


class ModelCheck:
    """Evaluates the DSO's linear model at the true powers, so that its errors can be recorded."""

    def __init__(self, network: Network, home_of_device: np.ndarray) -> None:
        self._network, self._home_of_device = network, home_of_device

    def predicted(self, powers: Powers, values: np.ndarray, state: np.ndarray) -> np.ndarray:
        """Predict each limit row, and then correct the model with the sensors' `values` and
        `state`.
        """
        home_kw = powers.home_kw
        device_kw = sum_by(self._home_of_device, powers.device_kw, len(home_kw))
        unseen = predict_unseen(self._network, powers.step, home_kw, device_kw, len(values), state)
        self._network.observe(home_kw, device_kw, values, state)
        return unseen


class RunRecord:
    """Writes a journal for each of the run's tables, and sums the bills and the extremes."""

    def __init__(self, known: PublicKnowledge, log: Folder) -> None:
        self._limits = limits = read_limits(known.folder.network)
        self._log, self._home_of_device = log, known.setup.devices.home
        self._enrolled = True if known.setup.enrolled is None else known.setup.enrolled
        self._bills = Bills(known)
        self._step_h = known.settings.step_h
        self._voltages = int((limits.kind == "voltage").sum())  # they are the first rows
        self._inbox = Inbox()
        self._journals: dict[str, Journal] = {}
        names = ("lowest", "highest", "max_model_error")
        self._elements = {name: np.full(len(limits.kind), np.nan) for name in names}
        self._unmeasured_steps = np.zeros(len(limits.kind), np.int64)
        self._lower_bound_steps = np.zeros(len(limits.kind), np.int64)

    def add(
        self,
        signal: Signal | PriceTable,
        powers: Powers,
        measured: Measurements,
        predicted: np.ndarray,
    ) -> None:
        """Record one step. `predicted` is the linear model's value for each limit row."""
        step, values, kw = signal.step, measured.values, powers.device_kw
        error = np.abs(predicted - values)
        if isinstance(measured, ExternalMeasurements):
            values = np.fmax(values, measured.lower_bounds)
            self._add_external(measured)
        self._inbox.take(signal)
        whole, adder = self._inbox.in_force_per_mwh()
        drawing, perturbed = np.flatnonzero(kw), np.flatnonzero(adder)
        # Outside the programme a zone's own price is its plain one, even where that of the
        # enrolled zones was fixed the day before.
        plain = np.where(self._enrolled, np.full(len(whole), self._inbox.plain_per_mwh), whole)
        adder = np.where(self._enrolled, adder, 0.0)
        broken = np.flatnonzero(self._limits.excess(values) > 0)
        self._write("devices", step, device=drawing, kw=kw[drawing])
        self._write(
            "signals",
            step,
            node=perturbed,
            adder_per_mwh=adder[perturbed],
            price_per_mwh=whole[perturbed],
        )
        self._write("violations", step, row=broken, value=values[broken])
        if len(held_kw := measured.curtailed_kw):
            self._write(
                "roofs", step, home=held_kw.nonzero()[0], curtailed_kw=held_kw[held_kw != 0]
            )
        self._write("controls", step, state=measured.state[None])
        device_kw = np.bincount(self._home_of_device, kw, len(powers.home_kw))
        self._bills.add(step, powers.home_kw + device_kw, plain, whole)
        for name, keep, seen in (
            ("lowest", np.fmin, values),
            ("highest", np.fmax, values),
            ("max_model_error", np.fmax, error),
        ):
            keep(self._elements[name], seen, out=self._elements[name])
        if measured.converged:
            self._unmeasured_steps += np.isnan(values)
        # Last, so that a step which is in this journal is whole in all the others.
        figures = {
            "price_per_mwh": self._inbox.wholesale_per_mwh,
            "base_kw": powers.home_kw.sum(),
            "flexible_kw": kw.sum(),
            "head_kw": measured.head_kw,
            "loss_kw": measured.loss_kw,
            "converged": measured.converged,
            **self._network_figures(values, predicted, error),
            "plain_price_per_mwh": self._inbox.plain_per_mwh,
        }
        self._write("steps", step, **{name: np.array([value]) for name, value in figures.items()})

    def close(self) -> None:
        """Close the journals, and write the totals by home and by limit."""
        for journal in self._journals.values():
            journal.close()
        hours = {
            "unmeasured_h": self._unmeasured_steps * self._step_h,
            "lower_bound_h": self._lower_bound_steps * self._step_h,
        }
        self._log.write_table("homes", self._bills.totals)
        self._log.write_table("rewards", {"reward": self._bills.rewards()})
        self._log.write_table("elements", self._elements | hours)

    def _add_external(self, measured: ExternalMeasurements) -> None:
        """Record the transformers' loads, which the built-in feeder keeps in its own log."""
        self._lower_bound_steps += ~np.isnan(measured.lower_bounds)
        self._write(
            "transformers",
            measured.step,
            kva=measured.transformer_kva[None].astype(np.float32),
            current_pu=measured.transformer_current_pu[None].astype(np.float32),
        )

    def _network_figures(
        self, values: np.ndarray, predicted: np.ndarray, error: np.ndarray
    ) -> dict[str, float]:
        voltage, flow = slice(self._voltages), slice(self._voltages, None)
        rating = self._limits.rating[flow]
        figures = {}
        for prefix, rows in (("", values), ("predicted_", predicted)):
            figures[f"{prefix}min_voltage_pu"] = -_largest(-rows[voltage])
            figures[f"{prefix}max_voltage_pu"] = _largest(rows[voltage])
            figures[f"{prefix}max_loading"] = _largest(rows[flow] / rating)
        figures["max_voltage_error_pu"] = _largest(error[voltage])
        figures["max_loading_error"] = _largest(error[flow] / rating)
        return figures

    def _write(self, name: str, step: int, **columns: np.ndarray) -> None:
        if name not in self._journals:
            self._journals[name] = Journal(self._log.path / name)
        self._journals[name].append(step, columns)


def _largest(values: np.ndarray) -> float:
    """Return the largest value, or NaN if nothing was measured."""
    return float(np.fmax.reduce(values, initial=np.nan))
