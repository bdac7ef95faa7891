"""A feeder's solution as plain HELICS values, and the measurements that such values amount to."""

from pathlib import Path

import numpy as np

from federates import topics
from federates.messages import ExternalMeasurements, Measurements
from federates.topics import Topic
from feeders.model.coils import Coils
from feeders.model.limits import read_limits
from feeders.model.network import FeederNetwork, Gauges, slot_flows
from feeders.model.storage import read_optional, read_record


class FeederValues:
    """Every plain topic of a prepared feeder, in the order of `topics`.

    A coil is one phase of one winding. A transformer is scored on its most loaded coil, which its
    total power bounds only from below.
    """

    def __init__(self, folder: Path) -> None:
        self._limits = limits = read_limits(folder)
        self._network = read_record(folder, FeederNetwork)
        self._coils = read_optional(folder, Coils)
        self._is_transformer = limits.kind == "transformer"
        coils = self._coil_names(read_record(folder, Gauges))
        controls = self._network.state_element, self._network.state_index
        self._groups = {
            "home_pu": topics.home_voltages(len(limits.home_voltage_row)),
            "totals": [topics.CONVERGED, topics.HEAD_POWER, topics.LOSS],
            "limits": topics.limit_values(limits.kind, limits.element),
            "coil_kva": topics.coil_powers(coils),
            "coil_amps": topics.coil_currents(coils),
            "state": topics.control_states(*controls),
        }
        self.topics: list[Topic] = [topic for group in self._groups.values() for topic in group]
        self._units = np.array([topic.unit for topic in self.topics])
        self._ends = np.cumsum([len(group) for group in self._groups.values()])[:-1]

    def of_solution(
        self, measured: Measurements, transformer_kva: np.ndarray, volts: np.ndarray
    ) -> np.ndarray:
        """Return each topic's value, given the transformers' totals and the node voltages."""
        values = measured.values.copy()
        values[self._is_transformer] = transformer_kva
        coil_kva = coil_amps = np.zeros(0)
        if coils := self._coils:
            unit_kva, current_pu = coils.loads(*slot_flows(self._network, volts, measured.state))
            coil_kva = np.abs(unit_kva) / (1e3 * coils.unit_kva_per_va)
            coil_amps = current_pu * self._rated_amps(coils, measured.state)
            if not measured.converged:
                coil_kva = coil_amps = np.full_like(coil_kva, np.nan)
        home_pu = values[self._limits.home_voltage_row]
        totals = [float(measured.converged), measured.head_kw, measured.loss_kw]
        return np.concatenate([home_pu, totals, values, coil_kva, coil_amps, measured.state])

    def measurements(self, step: int, numbers: np.ndarray) -> ExternalMeasurements:
        """Return what an external feeder's values say. `numbers` is NaN where it gave none."""
        converged = self.converged(numbers)
        if not converged:
            numbers = np.full_like(numbers, np.nan)
        home_pu, totals, values, coil_kva, coil_amps, state = np.split(numbers, self._ends)
        values = self._with_homes(values, home_pu)
        total_kva = values[self._is_transformer]
        worst_kva, is_exact = self._worst_coil_kva(total_kva, coil_kva)
        lower_bounds = np.full_like(values, np.nan)
        values[self._is_transformer] = np.where(is_exact, worst_kva, np.nan)
        lower_bounds[self._is_transformer] = np.where(is_exact, np.nan, worst_kva)
        return ExternalMeasurements(
            step,
            converged,
            values,
            state,
            head_kw=totals[1],
            loss_kw=totals[2],
            lower_bounds=lower_bounds,
            transformer_kva=total_kva,
            transformer_current_pu=self._current_pu(worst_kva, coil_amps, state),
        )

    def converged(self, numbers: np.ndarray) -> bool:
        """Tell whether the feeder solved the step. One that does not say is taken to have."""
        return bool(numbers[self._ends[0]] != 0)

    def faults(self, numbers: np.ndarray) -> dict[str, np.ndarray]:
        """For each way in which a value can be impossible, mark the topics whose values are."""
        unit = self._units
        is_state = np.arange(len(unit)) >= self._ends[-1]
        is_tap, is_switch = is_state & (unit == "pu"), is_state & (unit == "")
        return {
            "it is infinite": np.isinf(numbers),
            "it is not a ratio in per unit": is_tap & (np.abs(numbers - 1) > 0.5),
            "it is a magnitude below 0": np.isin(unit, ("pu", "A", "kVA")) & (numbers < 0),
            "it is not in per unit": (unit == "pu") & (numbers > 3),
            "it is neither 0 nor 1": is_switch & ~np.isnan(numbers) & ~np.isin(numbers, (0, 1)),
        }

    def _coil_names(self, gauges: Gauges) -> list[tuple[str, int, int]]:
        """Return each coil's transformer, winding and phase. The last two count from 1."""
        if self._coils is None:
            return []
        unit = self._coils.transformer
        _, first, conductors = np.unique(
            gauges.transformer_row, return_index=True, return_counts=True
        )
        slot_in_unit = self._coils.slots[:, 0] - gauges.transformer_slot[first][unit]
        winding, phase = np.divmod(slot_in_unit, conductors[unit])
        element = self._limits.element[self._is_transformer][unit]
        return list(zip(element, winding + 1, phase + 1, strict=True))

    def _with_homes(self, values: np.ndarray, home_pu: np.ndarray) -> np.ndarray:
        """Fill each voltage row that has no value from its home that is nearest a limit."""
        lowest, highest = np.full((2, len(values)), np.nan)
        np.fmin.at(lowest, self._limits.home_voltage_row, home_pu)
        np.fmax.at(highest, self._limits.home_voltage_row, home_pu)
        sags = lowest - self._limits.lower < self._limits.upper - highest
        return np.where(np.isnan(values), np.where(sags, lowest, highest), values)

    def _worst_coil_kva(
        self, total_kva: np.ndarray, coil_kva: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the largest load known of each transformer, and whether that is all of it.

        It is, if the first winding and every coil that can bind were measured.
        """
        if (coils := self._coils) is None:
            return total_kva, np.ones(len(total_kva), bool)
        worst_kva = total_kva.copy()
        np.fmax.at(worst_kva, coils.transformer, coil_kva * 1e3 * coils.unit_kva_per_va)
        first_coil = np.unique(coils.transformer, return_index=True)[1]
        has_first = ~np.isnan(np.fmax(total_kva, coil_kva[first_coil]))
        return worst_kva, has_first & ~coils.worst(coils.can_bind & np.isnan(coil_kva))

    def _current_pu(
        self, worst_kva: np.ndarray, coil_amps: np.ndarray, state: np.ndarray
    ) -> np.ndarray:
        """Return each transformer's highest current. Its kVA stands in for one that is missing."""
        by_kva = worst_kva / self._limits.rating[self._is_transformer]
        if (coils := self._coils) is None:
            return by_kva
        measured = np.full_like(by_kva, np.nan)
        np.fmax.at(measured, coils.transformer, coil_amps / self._rated_amps(coils, state))
        lacks_one = coils.worst(coils.can_bind & np.isnan(coil_amps)) | np.isnan(measured)
        return np.where(lacks_one, np.fmax(measured, by_kva), measured)

    def _rated_amps(self, coils: Coils, state: np.ndarray) -> np.ndarray:
        """Return each coil's rated current at these taps. An unknown tap is as in the model."""
        state = np.where(np.isnan(state), self._network.state, state)
        return np.asarray(coils.rated_amps * self._network.slot_scale(state)[coils.slots[:, 0]])
