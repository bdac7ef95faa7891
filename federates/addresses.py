"""Network addresses, as users write them and as HELICS wants them."""

import re
import socket

DEFAULT_BROKER_PORT = 23404  # HELICS's own, for the zmq core


def split_address(address: str) -> tuple[str, int]:
    """Split "HOST:PORT" into its parts, with HELICS's port as the default. Raises `ValueError`."""
    match = re.fullmatch(r"(?:tcp://)?([A-Za-z0-9][\w.-]*)(?::(\d{1,5}))?", address.strip())
    if not match or not 0 < int(match[2] or DEFAULT_BROKER_PORT) < 65535:
        raise ValueError(f"{address!r} is not a host with a port, such as 10.0.0.5:23404")
    return match[1], int(match[2] or DEFAULT_BROKER_PORT)


def interface_towards(host: str, port: int) -> str:
    """Return this machine's address as that host sees it, which is loopback for a local broker."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((host, port))  # picks a route, and sends nothing
        return str(probe.getsockname()[0])
