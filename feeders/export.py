"""One step of a run as a script for plain OpenDSS."""

from pathlib import Path

import numpy as np

from feeders.errors import FeederError
from feeders.model.geometry import read_geometry
from feeders.model.network import Homes, Network
from feeders.model.storage import read_model, read_record
from feeders.opendss.controls import HOLD_CONTROLS, state_commands
from feeders.opendss.syntax import quote


def export_step(
    folder: Path | str,
    home_kw: np.ndarray,
    device_kw: np.ndarray,
    state: np.ndarray | None,
    out: Path | str,
) -> None:
    """Write a new file that needs no other, with taps and capacitors held at `state`."""
    network = read_record(folder, Network)
    kva = read_record(folder, Homes).port_kva(home_kw, device_kw)
    lines = [
        read_model(folder),
        "! The exported step: households and devices, then taps and capacitors, held",
        *(
            f"Edit {quote(f'Load.{name}')} kW={power.real:.12g} kvar={power.imag:.12g}"
            for name, power in zip(network.port_load, kva, strict=True)
            if name
        ),
        HOLD_CONTROLS,
        *state_commands(network, network.state if state is None else np.asarray(state)),
        "Set tolerance=1e-7 maxiterations=1000",
        "Solve",
        *_coordinates(folder),
    ]
    try:
        Path(out).parent.mkdir(parents=True, exist_ok=True)
        with Path(out).open("x", encoding="utf-8") as file:
            file.write("\n".join(lines) + "\n")
    except OSError as error:
        fix = "choose a new file in a folder that you can write to"
        raise FeederError([(str(out), f"cannot be written: {error.strerror}", fix)]) from error


def _coordinates(folder: Path | str) -> list[str]:
    geometry = read_geometry(folder)
    places = zip(geometry.bus, geometry.x, geometry.y, strict=True)
    return [f"SetBusXY bus={quote(bus)} x={x:.12g} y={y:.12g}" for bus, x, y in places]
