import json
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from spanwatch.records.inputs import Block, Rejection, Vehicle
from spanwatch.records.packing import PackingError, pack, unpack
from spanwatch.records.times import format_time, parse_time
from spanwatch.records.wire import WireError, decode, encode


def documented_block(version=1):
    """Built from docs/formats.md, without the encoder."""
    names = "river\0mid\0däck".encode()
    body = b"SPWB" + struct.pack("<BBHIqdI", version, 4, 2, 2, 10**18, 200.0, len(names)) + names
    body += struct.pack("<4f", 1.5, -2.0, float("nan"), 0.25)
    return body + struct.pack("<I", zlib.crc32(body))


def test_a_block_is_read_and_written_as_documented():
    block = decode(documented_block())
    assert (block.bridge, block.sensors) == ("river", ("mid", "däck"))
    assert (block.start_ns, block.rate_hz) == (10**18, 200.0)
    np.testing.assert_array_equal(block.values, [[1.5, -2.0], [np.nan, 0.25]])
    assert encode(block) == documented_block()


@given(arrays(np.float64, array_shapes(min_dims=2, max_dims=2)))
def test_no_value_is_changed_by_the_wire(values):
    sensors = tuple(f"s{at}" for at in range(values.shape[1]))
    np.testing.assert_array_equal(
        decode(encode(Block("b", sensors, -5, 50.0, values))).values, values
    )


@given(st.data())
def test_a_damaged_or_cut_block_is_refused(data):
    payload = bytearray(documented_block())
    at = data.draw(st.integers(0, len(payload) - 1))
    with pytest.raises(WireError):
        decode(bytes(payload[:at]))
    payload[at] ^= data.draw(st.integers(1, 255))
    with pytest.raises(WireError):
        decode(bytes(payload))


def test_a_later_format_is_named():
    with pytest.raises(WireError, match="format 2"):
        decode(documented_block(version=2))


VEHICLE = {
    "format": 1,
    "type": "vehicle",
    "bridge": "river",
    "time": "2001-09-09T03:46:40+02:00",
    "axle_loads_kn": [72.6, 146],
    "axle_spacings_m": [4.5],
}


def test_a_vehicle_in_json_comes_out_in_si_units_and_utc():
    assert decode(json.dumps(VEHICLE).encode()) == Vehicle("river", 10**18, (72.6e3, 146e3), (4.5,))


def test_a_reading_in_json_is_a_block_without_a_rate():
    fields = {"format": 1, "type": "reading", "bridge": "b", "time": "1970-01-01T00:00:01Z"}
    block = decode(json.dumps(fields | {"values": {"air": 280.5, "deck": None}}).encode())
    assert (block.sensors, block.start_ns, block.rate_hz) == (("air", "deck"), 10**9, 0)
    np.testing.assert_array_equal(block.values, [[280.5, np.nan]])


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"axle_spacings_m": []}, "one entry fewer"),
        ({"axle_loads_kn": [-1, 2]}, "axle_loads_kn"),
        ({"time": "yesterday"}, "time"),
        ({"format": 2}, "format"),
        ({"colour": "red"}, "colour"),
    ],
)
def test_a_bad_message_names_its_key(change, named):
    with pytest.raises(WireError, match=named):
        decode(json.dumps(VEHICLE | change).encode())


@pytest.mark.parametrize(
    "record", [Vehicle("b", 10**9, (1e5,), (), 20.0, 2), Rejection("b", "a.csv, line 3", "cut off")]
)
def test_messages_come_back_as_they_went(record):
    assert decode(encode(record)) == record


def test_times_keep_their_nanoseconds():
    assert parse_time("2001-09-09T01:46:40.123456789Z") == 10**18 + 123456789
    assert format_time(10**18 + 123456789) == "2001-09-09T01:46:40.123457Z"


def test_a_packed_state_keeps_its_arrays_and_notices_damage():
    packed = pack({"a": [np.arange(6).reshape(2, 3), None], "b": np.float64(0.1)})
    tree = unpack(packed)
    assert (tree["a"][0].tolist(), tree["a"][1], tree["b"]) == ([[0, 1, 2], [3, 4, 5]], None, 0.1)
    with pytest.raises(PackingError, match="damaged"):
        unpack(packed[:-1] + b"\1")
