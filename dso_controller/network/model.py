"""The DSO's view of the network: a linear model (eq. 10b-c) with one row a limit."""

from typing import Protocol

from scipy import sparse

from dso_controller.arrays import Floats, Ints, Mask


class Network(Protocol):
    """Voltages and flows as a linear function of each home's power."""

    @property
    def revision(self) -> int:
        """A number that changes when sensitivities taken earlier have gone stale."""

    @property
    def extra_rows(self) -> Ints:
        """The limits that have a further row in `room`, `respond` and `sensitivities`.

        Those rows come after all the others. Each is one phase of a transformer, or a voltage that
        a regulator raises with the load.
        """

    def at_step(self, step: int, edges: Ints | None = None) -> None:
        """Set the clock. `edges`, in steps from `step`, bound the blocks that `room` is given."""

    def predict(self, home_kw: Floats, device_kw: Floats) -> Floats:
        """Return each row's voltage or flow. Both arguments are by home."""

    def observe(
        self, home_kw: Floats, device_kw: Floats, values: Floats, state: Floats | None
    ) -> None:
        """Correct the model with a measured step, and its taps and capacitors."""

    def room(self, home_kw: Floats, device_kw: Floats | None = None) -> tuple[Floats, Floats]:
        """Return how far devices may lower each row, and how far raise it, as (rows, blocks).

        Taps are where the households and `device_kw` will put them.
        """

    def respond(self, device_kw: Floats) -> Floats:
        """Return how far (homes, blocks) device power moves each row, as (rows, blocks)."""

    def sensitivities(self, rows: Ints) -> Floats:
        """Return how far one kW at each home moves some rows, as (rows, homes)."""

    def main_sensitivities(self, rows: Ints) -> sparse.csr_array:
        """Return `sensitivities`, in which homes that hardly move a row may be left out."""


class SolvableNetwork(Network, Protocol):
    """A linear model that AC power flow can correct."""

    def exact_room(
        self, home_kw: Floats, device_kw: Floats, columns: Mask
    ) -> tuple[Floats, Floats]:
        """Return `room`, made exact in some blocks with the devices at `device_kw`."""
