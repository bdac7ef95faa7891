"""The DSO's view of the network: a linear model (eq. 10b-c) with one row a limit."""

from typing import Protocol

from scipy import sparse

from dso_controller.arrays import Floats, Ints, Mask


class Network(Protocol):
    @property
    def revision(self) -> int:
        """Changes when sensitivities taken earlier have gone stale."""

    @property
    def extra_rows(self) -> Ints:
        """`room`, `respond` and `sensitivities` have a further row for each of these limits, after
        all the others: a transformer's phase, or a voltage that a regulator raises with load."""

    def at_step(self, step: int, edges: Ints | None = None) -> None:
        """Set the clock. `edges`, in steps from `step`, bound the blocks that `room` is given."""

    def predict(self, home_kw: Floats, device_kw: Floats) -> Floats:
        """Each row's voltage or flow. Both arguments are by home."""

    def observe(
        self, home_kw: Floats, device_kw: Floats, values: Floats, state: Floats | None
    ) -> None:
        """Correct the model with a measured step, and its taps and capacitors."""

    def room(self, home_kw: Floats, device_kw: Floats | None = None) -> tuple[Floats, Floats]:
        """(rows, blocks), twice: how far devices may lower and raise each row, with taps where
        households and `device_kw` will put them."""

    def respond(self, device_kw: Floats) -> Floats:
        """(rows, blocks): how far devices move each row, from their (homes, blocks) kW."""

    def sensitivities(self, rows: Ints) -> Floats:
        """(len(rows), homes): the same per kW."""


class SolvableNetwork(Network, Protocol):
    def exact_room(
        self, home_kw: Floats, device_kw: Floats, columns: Mask
    ) -> tuple[Floats, Floats]:
        """`room`, made exact by AC power flow in these blocks, with the devices at `device_kw`."""

    def main_sensitivities(self, rows: Ints) -> sparse.csr_array:
        """`sensitivities`, in which homes that hardly move a row may be left out."""
