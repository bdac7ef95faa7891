"""Finds the largest number of devices that passes, in few trials."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache


@dataclass(frozen=True)
class Bracket:
    """The counts of devices between which the hosting capacity lies."""

    passing: int | None  # None if it fails even with none
    failing: int | None  # the lowest count seen to fail; None if the ceiling passes
    monotone: bool  # no count was seen to pass above one that fails


def most_passing(passes: Callable[[int], bool], ceiling: int, resolution: int) -> Bracket:
    """Bisect over multiples of `resolution`, and the ceiling.

    Bisection alone cannot see that fewer devices may do more harm, so the count on either side of
    the bracket is tried as well. The answer always lies below every failure that was seen.
    """
    counts = [*range(0, ceiling, resolution), ceiling]
    verdicts: dict[int, bool] = {}

    @cache
    def holds(index: int) -> bool:
        verdicts[index] = passes(counts[index])
        return verdicts[index]

    high = len(counts)
    while True:
        low = max((index for index, ok in verdicts.items() if ok and index < high), default=-1)
        while high - low > 1:
            middle = (low + high + 1) // 2
            low, high = (middle, high) if holds(middle) else (low, middle)
        if low < 1 or holds(low - 1):
            break
        high = low - 1
    if high + 1 < len(counts):
        holds(high + 1)
    return Bracket(
        passing=counts[low] if low >= 0 else None,
        failing=counts[high] if high < len(counts) else None,
        monotone=not any(ok for index, ok in verdicts.items() if index > high),
    )
