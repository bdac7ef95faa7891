"""One step of a run as a script for plain OpenDSS."""

from collections.abc import Iterable
from itertools import islice
from pathlib import Path

import numpy as np

from feeders.errors import FeederError
from feeders.model.geometry import read_geometry
from feeders.model.network import FeederNetwork, Homes
from feeders.model.schedule import read_schedule
from feeders.model.storage import read_model, read_record
from feeders.opendss.clock import shape_commands, start_commands
from feeders.opendss.controls import HOLD_CONTROLS, Switchgear
from feeders.opendss.syntax import quote
from feeders.power_flow import PowerFlow


def export_step(
    folder: Path | str,
    home_kw: np.ndarray,
    device_kw: np.ndarray,
    state: np.ndarray | None,
    out: Path | str,
    step: int = 0,
    earlier: Iterable[tuple[np.ndarray, np.ndarray]] = (),
) -> None:
    """Write one step as a self-contained OpenDSS script, with taps and capacitors held at `state`.

    In a run's folder, generation and other scheduled elements are as at `step`. `earlier` gives the
    powers of the steps before it, and is read only if the model has storage.
    """
    network, homes = read_record(folder, FeederNetwork), read_record(folder, Homes)
    kva, timed = homes.port_kva(home_kw, device_kw), []
    if schedule := read_schedule(folder):
        flow = PowerFlow(folder, schedule=schedule)
        kva = flow.port_kva(home_kw, device_kw, step)
        if len(schedule.setup):
            timed = [*start_commands(schedule), *shape_commands(schedule, step)]
        if flow.engine.Storages.Count():
            for number, powers in enumerate([*islice(earlier, step), (home_kw, device_kw)]):
                flow.solve(*powers, number)
            timed += _held_storage(flow)
    lines = [
        read_model(folder),
        "! The exported step: generation, households and devices, then taps and capacitors, held",
        *timed,
        *(
            f"Edit {quote(f'Load.{name}')} kW={power.real:.12g} kvar={power.imag:.12g}"
            for name, power in zip(network.port_load, kva, strict=True)
            if name
        ),
        HOLD_CONTROLS,
        *Switchgear.of(network).commands(network.state if state is None else np.asarray(state)),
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


def _held_storage(flow: PowerFlow) -> list[str]:
    commands = ["BatchEdit StorageController..* enabled=no"]
    for name, kva in flow.storage_kva.items():
        power = f"kW={-kva.real:.12g} kvar={-kva.imag:.12g}"
        commands.append(
            f"Edit {quote(name)} dispmode=external kWhrated=1e9 %stored=50 %idlingkW=0 {power}"
        )
    return commands


def _coordinates(folder: Path | str) -> list[str]:
    geometry = read_geometry(folder)
    places = zip(geometry.bus, geometry.x, geometry.y, strict=True)
    return [f"SetBusXY bus={quote(bus)} x={x:.12g} y={y:.12g}" for bus, x, y in places]
