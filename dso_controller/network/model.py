"""The DSO's view of the network: a linear model (eq. 10b-c) with one row a limit."""

from typing import Protocol

from dso_controller.arrays import Floats, Ints


class Network(Protocol):
    @property
    def revision(self) -> int:
        """Changes when sensitivities taken earlier have gone stale."""

    @property
    def boosted(self) -> Ints:
        """Voltages that a regulator raises as load grows. `room`, `respond` and `sensitivities`
        have a further row for each, after all the others: its value once the taps have moved."""

    def predict(self, home_kw: Floats, device_kw: Floats) -> Floats:
        """Each row's voltage or flow. Both arguments are by home."""

    def observe(
        self, home_kw: Floats, device_kw: Floats, values: Floats, state: Floats | None
    ) -> None:
        """Correct the model with a measured step, and its taps and capacitors."""

    def room(self, home_kw: Floats) -> tuple[Floats, Floats]:
        """(rows, blocks), twice: how far devices may lower and raise each row."""

    def respond(self, device_kw: Floats) -> Floats:
        """(rows, blocks): how far devices move each row, from their (homes, blocks) kW."""

    def sensitivities(self, rows: Ints) -> Floats:
        """(len(rows), homes): the same per kW."""
