"""Messages as bytes: a header, then each field's little-endian values. See docs/federation.md.

They travel in base64, since helics_recorder crashes when it writes raw bytes as JSON.
"""

import binascii
import math
import struct
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from federates.messages import (
    Caps,
    Commands,
    Delivery,
    Measurements,
    Powers,
    PriceTable,
    Signal,
    TrueNeeds,
)

WIRE_VERSION = 1
MAGIC = b"GNDG"
HEADER = struct.Struct("<4sHH8sII")  # magic, version, kind, run, step, shapes

Message = TypeVar(
    "Message", Signal, Commands, Powers, TrueNeeds, Measurements, PriceTable, Delivery, Caps
)


class WireError(ValueError):
    """The bytes received are not the message that was due."""


@dataclass(frozen=True)
class Field:
    """One array of a message: its type on the wire, and the names of its axes."""

    name: str
    dtype: str
    axes: tuple[str, ...]
    may_be_nan: bool = False


FLOAT, INTEGER, FLAG = "<f8", "<i8", "u1"
_DEVICES = ("devices",)
FIELDS: dict[type, tuple[Field, ...]] = {
    Signal: (
        Field("price_per_mwh", FLOAT, ("horizon_steps",)),
        Field("adder_per_mwh", FLOAT, ("shapes", "horizon_steps")),
        Field("shape_of_node", INTEGER, ("nodes",)),
    ),
    Commands: (Field("device_kw", FLOAT, _DEVICES),),
    Powers: (
        Field("home_kw", FLOAT, ("homes",)),
        Field("device_kw", FLOAT, _DEVICES),
        Field("plugged", FLAG, _DEVICES),
    ),
    TrueNeeds: (
        *(Field(name, FLAG, _DEVICES) for name in ("takes_part", "active", "forced")),
        Field("energy_kwh", FLOAT, _DEVICES),
        Field("steps_left", INTEGER, _DEVICES),
        *(Field(name, FLOAT, _DEVICES) for name in ("spare_kwh", "space_kwh")),
        *(Field(name, FLOAT, _DEVICES) for name in ("indoor_c", "min_c", "max_c")),
    ),
    Measurements: (
        Field("converged", FLAG, ()),
        Field("values", FLOAT, ("limit_rows",), may_be_nan=True),
        Field("state", FLOAT, ("controls",), may_be_nan=True),
        Field("head_kw", FLOAT, (), may_be_nan=True),
        Field("loss_kw", FLOAT, (), may_be_nan=True),
        Field("curtailed_kw", FLOAT, ("curtailing_homes",)),
    ),
    PriceTable: (
        *(Field(name, FLOAT, ()) for name in ("wholesale_per_mwh", "plain_per_mwh")),
        Field("period_of_step", INTEGER, ("horizon_steps",)),
        Field("per_mwh", FLOAT, ("shapes", "nodes")),
    ),
    Delivery: (
        *(Field(name, INTEGER, ()) for name in ("first_step", "stop_step")),
        Field("home_kw", FLOAT, ("shapes", "homes"), may_be_nan=True),
        Field("device_kw", FLOAT, ("shapes", "read_devices"), may_be_nan=True),
        Field("plugged", FLOAT, ("shapes", "read_devices"), may_be_nan=True),
        Field("values", FLOAT, ("limit_rows",), may_be_nan=True),
        Field("state", FLOAT, ("controls",), may_be_nan=True),
    ),
    Caps: tuple(
        Field(name, FLOAT, ("homes",), may_be_nan=True)
        for name in ("device_kw", "import_kw", "export_kw")
    ),
}
KIND = {kind: number for number, kind in enumerate(FIELDS, start=1)}


def encode(message: Any, run: bytes) -> bytes:
    """Pack a message as base64. `run` is the 8 bytes that identify the run."""
    kind = type(message)
    shaped = [field.name for field in FIELDS[kind] if field.axes[:1] == ("shapes",)]
    shapes = len(getattr(message, shaped[0])) if shaped else 0
    parts = [HEADER.pack(MAGIC, WIRE_VERSION, KIND[kind], run, message.step, shapes)]
    for field in FIELDS[kind]:
        values = np.asarray(getattr(message, field.name))
        parts.append(values.astype(field.dtype, casting="same_kind", copy=False).tobytes())
    return binascii.b2a_base64(b"".join(parts), newline=False)


def is_kind(content: bytes, kind: type) -> bool:
    """Tell whether a packed message's header gives this kind."""
    with suppress(binascii.Error, struct.error):
        return bool(HEADER.unpack(binascii.a2b_base64(content[:32]))[2] == KIND[kind])
    return False


def decode(
    content: bytes, kind: type[Message], run: bytes, step: int, sizes: Mapping[str, int]
) -> Message:
    """Unpack a message.

    Raises `WireError` unless it is of this kind, run and step, and its arrays have these `sizes`
    and hold valid values.
    """
    try:
        content = binascii.a2b_base64(content, strict_mode=True)
    except binascii.Error:
        raise WireError("it is not a gridnudge message") from None
    sizes = {**sizes, "shapes": _check_header(content, kind, run, step)}
    layout = [(field, [sizes[axis] for axis in field.axes]) for field in FIELDS[kind]]
    due = HEADER.size + sum(math.prod(shape) * np.dtype(f.dtype).itemsize for f, shape in layout)
    if len(content) != due:
        raise WireError(f"it has {len(content):,} bytes where {due:,} are due")
    columns: dict[str, Any] = {}
    offset = HEADER.size
    for field, shape in layout:
        values = np.frombuffer(content, field.dtype, math.prod(shape), offset)
        offset += values.nbytes
        values = values.reshape(shape).copy()
        _check_values(field, values, sizes["shapes"])
        values = values.astype(bool) if field.dtype == FLAG else values
        columns[field.name] = values if shape else values.item()
    return kind(step, **columns)


def _check_header(content: bytes, kind: type, run: bytes, step: int) -> int:
    if len(content) < HEADER.size or not content.startswith(MAGIC):
        raise WireError("it is not a gridnudge message")
    _, version, number, its_run, its_step, shapes = HEADER.unpack_from(content)
    if version != WIRE_VERSION:
        raise WireError(f"it has format version {version}, and this gridnudge reads {WIRE_VERSION}")
    if number != KIND[kind]:
        raise WireError(f"it is of kind {number}, not {KIND[kind]} ({kind.__name__})")
    if its_run != run:
        raise WireError("it belongs to another run")
    if its_step != step:
        raise WireError(f"it is of step {its_step}")
    return int(shapes)


def _check_values(field: Field, values: np.ndarray, shapes: int) -> None:
    if field.dtype == FLAG and (values > 1).any():
        raise WireError(f"{field.name} is neither 0 nor 1")
    if (
        field.dtype == FLOAT
        and (np.isinf(values) if field.may_be_nan else ~np.isfinite(values)).any()
    ):
        raise WireError(f"{field.name} is not finite")
    if field.name == "shape_of_node" and ((values < 0) | (values >= shapes)).any():
        raise WireError(f"shape_of_node is outside the {shapes} shapes")
    if field.name == "period_of_step" and ((values < 0) | (shapes > 0) & (values >= shapes)).any():
        raise WireError(f"period_of_step is outside the {shapes} periods")
    if field.name == "values" and (values < 0).any():
        raise WireError("values holds a magnitude below 0")
