"""The price vectors that invite, hold or discharge a device, as zero-sum adders (eq. 8a).

A deadline device looks only at the order of the prices, so the order is all that is changed.
Flattening the later prices lets the first be the dearest without rising above the day's mean.
"""

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints


def ladder_of_waits(horizon_steps: int) -> Ints:
    """Return the waits that a signal may ask for: 1, then about every half octave."""
    waits = np.round(np.sqrt(2) ** np.arange(2 * np.log2(horizon_steps))).astype(np.int64)
    return np.unique(np.append(waits, [1, horizon_steps]))


def zero_sum(wanted_per_mwh: Floats, price_per_mwh: Floats) -> Floats:
    """Return the adder that gives the wanted prices, up to the constant that eq. 8a fixes."""
    adder = wanted_per_mwh - price_per_mwh
    return adder - adder.mean()


def invitation(price_per_mwh: Floats, window_steps: int, retention: float = 1.0) -> Floats:
    """Make now the cheapest step of a window, allowing for a store's leakage (eq. 6).

    Later prices stay true, so a device that stays longer than estimated is free to do better.
    """
    leak = retention ** (
        tuning.LEAK_ALLOWANCE * np.arange(1, min(window_steps, len(price_per_mwh)))
    )
    adder = np.zeros(len(price_per_mwh))
    # Lowering the first price lifts the rest, and leakage is a share of them: so go round again.
    for _ in range(1 if retention == 1 else 3):
        now, later = price_per_mwh[0] + adder[0], (price_per_mwh + adder)[1:window_steps]
        adder[0] += min(
            np.minimum(later, later * leak).min(initial=np.inf) - tuning.GAP_PER_MWH - now, 0
        )
        adder -= adder.mean()
    return adder


def wait_signal(
    price_per_mwh: Floats, wait: int, retention: float = 1.0, stores: bool = False
) -> Floats:
    """Make now cheaper than the next `wait - 1` steps, and dearer than all after them.

    A wait of 1 holds every device that can wait. With `stores`, the price now is also kept above 0,
    since a heat pump or a battery runs whenever it is paid to.
    """
    below_peak = price_per_mwh - price_per_mwh.max()
    wanted = (
        below_peak
        * tuning.FLATTENED_SPREAD_PER_MWH
        / max(-below_peak.min(), tuning.FLATTENED_SPREAD_PER_MWH)
    )
    steps = np.arange(wait)
    leak = retention ** (-tuning.LEAK_ALLOWANCE * steps) - 1
    wanted[:wait] = tuning.GAP_PER_MWH * (1 + steps) + abs(price_per_mwh.mean()) * leak
    if wait == 1:
        lasting = min(tuning.LASTING_HOLD_STEPS, len(wanted))
        wanted[:lasting] = tuning.GAP_PER_MWH * np.arange(lasting, 0, -1)
    adder = zero_sum(wanted, price_per_mwh)
    shortfall = tuning.GAP_PER_MWH - price_per_mwh[0] - adder[0]
    if stores and shortfall > 0 and wait < len(adder):
        adder = shifted(adder, shortfall, wait)
    return adder


def discharge_signal(price_per_mwh: Floats, round_trip: float) -> Floats:
    """Make now dear enough that selling pays for the loss of buying the energy back."""
    adder = wait_signal(price_per_mwh, 1, stores=True)
    if len(adder) == 1:
        return adder
    return shifted(adder, (price_per_mwh[0] + adder[0]) * (1 / round_trip - 1) + tuning.GAP_PER_MWH)


def shifted(adder_per_mwh: Floats, change_per_mwh: float, steps: int = 1) -> Floats:
    """Move the first entries by some amount, and the rest evenly the other way."""
    rest = len(adder_per_mwh) - steps
    if rest <= 0:
        return adder_per_mwh
    return adder_per_mwh + change_per_mwh * np.repeat([1, -steps / rest], [steps, rest])


def capped(adders_per_mwh: Floats, cap_per_mwh: float) -> Floats:
    """Return, for each row, the nearest vector that sums to zero and stays within the cap."""
    largest = np.abs(adders_per_mwh).max(axis=1, keepdims=True)
    low, high = -largest, largest
    for _ in range(60):
        shift = (low + high) / 2
        clipped = np.clip(adders_per_mwh + shift, -cap_per_mwh, cap_per_mwh)
        too_high = clipped.sum(axis=1, keepdims=True) > 0
        low, high = np.where(too_high, low, shift), np.where(too_high, shift, high)
    return np.where(largest > cap_per_mwh, clipped, adders_per_mwh)
