"""The coils of each transformer: one for every phase of every winding, each with its own rating."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feeders.model.circuit import Branch


@dataclass(frozen=True)
class Coils:
    """One entry a coil, transformer by transformer."""

    transformer: np.ndarray  # from 0, in the order of the limit rows
    slots: np.ndarray  # (coils, 2): its two ends
    amps_share: np.ndarray  # (coils, 2): its current, from those into the two slots
    unit_kva_per_va: np.ndarray  # to the whole unit's kVA, if every coil were loaded as this one
    rated_amps: np.ndarray  # at the nameplate and the stored tap
    can_bind: np.ndarray  # false where the unit's total, or another coil, says as much

    @cached_property
    def _firsts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.transformer, prepend=-1))

    def loads(self, slot_volts: np.ndarray, slot_amps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each coil's complex power as kVA of the whole unit, and its current in per unit."""
        one, other = self.slots.T
        amps = self.amps_share[:, 0] * slot_amps[one] + self.amps_share[:, 1] * slot_amps[other]
        kva = (slot_volts[one] - slot_volts[other]) * amps.conj() * self.unit_kva_per_va
        return kva, np.abs(amps) / self.rated_amps

    def worst(self, by_coil: np.ndarray) -> np.ndarray:
        """The largest value in each transformer."""
        return np.maximum.reduceat(by_coil, self._firsts)


def list_coils(
    transformers: list[Branch], first_slot: dict[str, int], nameplate_kva: list[float]
) -> Coils | None:
    """`nameplate_kva` is each first winding's; the others keep their proportion to it."""
    rows = []
    for row, (unit, kva) in enumerate(zip(transformers, nameplate_kva, strict=True)):
        first, phases, conductors = unit.windings[0], unit.phases, unit.nodes.shape[1]
        for number, winding in enumerate(unit.windings):
            share = winding.kva / first.kva / phases
            amps = 1e3 * kva * share / (winding.coil_volts * winding.tap)
            start = first_slot[unit.name] + number * conductors
            # No terminal shows what circulates in a delta, but the wye coil beside it carries it.
            ring = winding.delta and phases == 3
            beside_wye = (
                ring and number == 0 and len(unit.windings) == 2 and not unit.windings[1].delta
            )
            copies_first = number > 0 and winding.delta == first.delta
            implied = winding.kva >= first.kva and (copies_first or phases == 1)
            can_bind = not implied and not (beside_wye and unit.windings[1].kva <= first.kva)
            for phase in range(phases):
                ends = start + phase, start + ((phase + 1) % 3 if ring else conductors - 1)
                from_slots = (1 / 3, -1 / 3) if ring else (1.0, 0.0)
                rows.append((row, ends, from_slots, 1e-3 / share, amps, can_bind))
    return Coils(*map(np.array, zip(*rows, strict=True))) if rows else None
