"""The coils of each transformer: one for every phase of every winding, each with its own rating."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feeders.model.circuit import Branch


@dataclass(frozen=True)
class Coils:
    """The coils of all rated transformers, with one entry per coil, grouped by transformer."""

    transformer: np.ndarray  # from 0, in the order of the limit rows
    slots: np.ndarray  # (coils, 2): its two ends
    amps_slots: np.ndarray  # (coils, 5), as is the next: its current is a sum of shares of theirs
    amps_share: np.ndarray
    unit_kva_per_va: np.ndarray  # to the whole unit's kVA, if every coil were loaded as this one
    rated_amps: np.ndarray  # at the nameplate and the stored tap
    can_bind: np.ndarray  # false where the unit's total, or another coil, says as much

    @cached_property
    def _firsts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.transformer, prepend=-1))

    def loads(self, slot_volts: np.ndarray, slot_amps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each coil's complex power, as the whole unit's kVA, and its current in pu."""
        one, other = self.slots.T
        amps = np.einsum("ij,ij->i", self.amps_share, slot_amps[self.amps_slots])
        kva = (slot_volts[one] - slot_volts[other]) * amps.conj() * self.unit_kva_per_va
        return kva, np.abs(amps) / self.rated_amps

    def worst(self, by_coil: np.ndarray) -> np.ndarray:
        """Return the largest value among each transformer's coils."""
        return np.maximum.reduceat(by_coil, self._firsts)


def list_coils(
    transformers: list[Branch],
    first_slot: dict[str, int],
    nameplate_kva: list[float],
    volts: np.ndarray,
) -> Coils | None:
    """Return the coils of these transformers, or None if there are none.

    `nameplate_kva` is that of each first winding, and the other windings keep their proportion to
    it.
    """
    rows = []
    for row, (unit, kva) in enumerate(zip(transformers, nameplate_kva, strict=True)):
        first, phases, conductors = unit.windings[0], unit.phases, unit.nodes.shape[1]
        starts = first_slot[unit.name] + conductors * np.arange(len(unit.windings))
        for number, (winding, start) in enumerate(zip(unit.windings, starts, strict=True)):
            share = winding.kva / first.kva / phases
            amps = 1e3 * kva * share / (winding.coil_volts * winding.tap)
            ring = winding.delta and phases == 3
            faces_wye = ring and len(unit.windings) == 2 and not unit.windings[1 - number].delta
            circulates = _circulating_share(unit, number, volts) if faces_wye else 0.0
            wye_slots = starts[1 - number] + np.arange(3) if faces_wye else np.full(3, start)
            copies_first = number > 0 and (winding.delta == first.delta or len(unit.windings) == 2)
            can_bind = winding.kva < first.kva or not (copies_first or phases == 1)
            for phase in range(phases):
                ends = start + phase, start + ((phase + 1) % 3 if ring else conductors - 1)
                shares = [*((1 / 3, -1 / 3) if ring else (1.0, 0.0)), *[circulates] * 3]
                rows.append((row, ends, [*ends, *wye_slots], shares, 1e-3 / share, amps, can_bind))
    return Coils(*map(np.array, zip(*rows, strict=True))) if rows else None


def _circulating_share(unit: Branch, number: int, volts: np.ndarray) -> float:
    """Return the current circulating in a delta, per ampere in each phase of the wye opposite.

    No terminal shows that current, but it mirrors the mean of the wye's currents.
    """
    delta, wye = unit.windings[number], unit.windings[1 - number]
    corners, star = volts[unit.nodes[number]], volts[unit.nodes[1 - number]]
    # The delta may be wound either way round; its coil lies along the one on the same limb.
    along = ((corners[0] - corners[1]) * (star[:3] - star[3]).conj()).real
    turns = wye.coil_volts * wye.tap / (delta.coil_volts * delta.tap)
    return float(-np.sign(along[np.abs(along).argmax()]) * turns / 3)
