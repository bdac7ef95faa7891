import struct
from base64 import b64decode, b64encode
from dataclasses import fields, replace

import numpy as np
import pytest

from federates.messages import Measurements, Powers, Signal
from federates.wire import FIELDS, FLAG, FLOAT, HEADER, WireError, decode, encode

RUN, STEP = b"12345678", 7
SIZES = {"horizon_steps": 5, "nodes": 4, "homes": 4, "devices": 3, "limit_rows": 6, "controls": 0}
SIZES |= {"read_devices": 3, "curtailing_homes": 0}


def any_message(kind):
    random, columns = np.random.default_rng(0), {}
    for field in FIELDS[kind]:
        shape = [(SIZES | {"shapes": 2})[axis] for axis in field.axes]
        values = (
            random.lognormal(0, 20, shape)
            if field.dtype == FLOAT
            else random.integers(2, size=shape)
        )
        columns[field.name] = values.astype(bool) if field.dtype == FLAG else values
    return kind(STEP, **columns)


@pytest.mark.parametrize("kind", FIELDS)
def test_a_message_comes_back_bit_for_bit(kind):
    sent = any_message(kind)
    received = decode(encode(sent, RUN), kind, RUN, STEP, SIZES)
    for field in fields(kind):
        before, after = (np.asarray(getattr(message, field.name)) for message in (sent, received))
        assert (before.dtype, before.shape) == (after.dtype, after.shape)
        assert before.tobytes() == after.tobytes()


def test_the_bytes_are_those_of_the_manual():
    readings = Powers(STEP, np.array([1.5]), np.array([-7.0, 0.0]), np.array([True, False]))
    header = b"GNDG" + struct.pack("<HH", 1, 3) + RUN + struct.pack("<II", STEP, 0)
    assert b64decode(encode(readings, RUN)) == header + struct.pack("<3d2B", 1.5, -7, 0, 1, 0)


@pytest.mark.parametrize("kind", FIELDS)
def test_every_other_length_and_every_changed_header_is_refused(kind):
    content = b64decode(encode(any_message(kind), RUN))
    broken = [content[:length] for length in range(len(content))] + [content + b"\0"]
    header_bytes = HEADER.size if kind is Signal else HEADER.size - 4
    broken += [
        content[:i] + bytes([content[i] ^ 64]) + content[i + 1 :] for i in range(header_bytes)
    ]
    for wrong in (content, *map(b64encode, broken)):
        with pytest.raises(WireError):
            decode(wrong, kind, RUN, STEP, SIZES)


@pytest.mark.parametrize(
    ("kind", "change", "cause"),
    [
        (Signal, {"step": STEP - 1}, "of step 6"),
        (Signal, {"shape_of_node": np.array([0, 1, 2, 0])}, "outside the 2 shapes"),
        (Signal, {"shape_of_node": np.array([0, -1, 0, 0])}, "outside the 2 shapes"),
        (Signal, {"price_per_mwh": np.full(5, np.nan)}, "price_per_mwh is not finite"),
        (Powers, {"device_kw": np.array([0, np.inf, 0])}, "device_kw is not finite"),
        (Powers, {"plugged": np.array([0, 2, 1], np.uint8)}, "neither 0 nor 1"),
        (Measurements, {"values": np.full(6, -1.0)}, "below 0"),
        (Measurements, {"head_kw": np.inf}, "head_kw is not finite"),
    ],
)
def test_values_that_cannot_be_are_refused(kind, change, cause):
    with pytest.raises(WireError, match=cause):
        decode(encode(replace(any_message(kind), **change), RUN), kind, RUN, STEP, SIZES)


def test_a_step_that_did_not_converge_can_be_told():
    sent = Measurements(STEP, False, np.full(6, np.nan), np.zeros(0), np.nan, np.nan)
    received = decode(encode(sent, RUN), Measurements, RUN, STEP, SIZES)
    assert received.converged is False and np.isnan(received.values).all()
