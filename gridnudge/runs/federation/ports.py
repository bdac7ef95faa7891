"""Ports for one federation, which no other on this machine will take.

HELICS cannot ask the system for ports: the broker binds two, and deals the following ones to the
federates. So a federation takes whole blocks, below the range from which the system deals its own,
and holds each block's lock: one bound socket, which goes with the process however that ends.
"""

import secrets
import socket
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

from gridnudge.errors import RunError

FIRST_LOCK, FIRST_PORT, BLOCK_SIZE, BLOCKS = 10_000, 11_200, 10, 1_200
BROKER_PORTS, SPARE_PORTS = 2, 3  # spare: for recorders and the like


@contextmanager
def reserved_ports(interface: str, federates: int) -> Iterator[int]:
    """Reserve enough consecutive ports for a federation, and yield the first."""
    count = -(-(BROKER_PORTS + federates + SPARE_PORTS) // BLOCK_SIZE)
    for _ in range(200):
        block = secrets.randbelow(BLOCKS - count + 1)
        first = FIRST_PORT + block * BLOCK_SIZE
        with ExitStack() as locks:
            try:
                _bind(locks, "127.0.0.1", range(FIRST_LOCK + block, FIRST_LOCK + block + count))
                for address in {interface, "127.0.0.1"}:
                    with ExitStack() as probes:
                        _bind(probes, address, range(first, first + count * BLOCK_SIZE))
            except OSError:
                continue
            yield first
            return
    raise RunError(f"the broker found no free ports on {interface}")


def _bind(sockets: ExitStack, address: str, ports: Iterable[int]) -> None:
    for port in ports:
        sockets.enter_context(socket.socket()).bind((address, port))
