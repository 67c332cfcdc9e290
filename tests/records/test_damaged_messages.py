import json
import struct
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spanwatch.errors import InputError
from spanwatch.ingest.gateway import Gateway
from spanwatch.records.wire import LARGEST_RECORD, WireError, decode, encode
from tests.damage import fuzz, scrambled
from tests.rig import GAUGE, IS_LONG_STUDY, bridge_with

BRIDGE = bridge_with(GAUGE, {"id": "air", "kind": "temperature", "unit": "degC"})
GATEWAY, WHEN = Gateway([BRIDGE], None), "2001-09-09T01:46:40Z"
READING = {"bridge": BRIDGE.id, "time": WHEN, "values": {"gauge": 1e-6, "air": None}}
VEHICLE = {"bridge": BRIDGE.id, "time": WHEN, "axle_loads_kn": [70, 99.5], "axle_spacings_m": [4]}
SAMPLES = {"bridge": BRIDGE.id, "start": WHEN, "rate_hz": 50, "values": {"gauge": [0, None, 1e-6]}}
MESSAGES = [
    ("samples", SAMPLES),
    ("readings", READING),
    ("vehicles", VEHICLE | {"speed_m_s": 20, "lane": 1}),
    ("records", READING | {"format": 1, "type": "reading"}),
    ("records", VEHICLE | {"format": 1, "type": "vehicle", "speed_m_s": 20, "lane": 1}),
    ("records", {"format": 1, "type": "rejection", "bridge": BRIDGE.id, "where": "", "reason": ""}),
]
NUMBERS = [0, 1, -1, 1e-8, 1e6, 1e9, 1e308, 5e-324, -4611686018.4, float("nan"), float("inf")]
TIMES = ["0001-01-01T00:00+23:59", "9999-12-31T23:59-23:59", "1823-11-12T00:06:21.572612097Z"]
VALUES = [*NUMBERS, *TIMES, 10**400, 2**63, None, True, "", "\0", "\ud800", "air", [], {}, [[1]]]
WORDS = [b"[", b"{", b'"', b"\\u", b",", b"e999", b"-", b"NaN", b"\xef\xbb\xbf", b"SPWB"]


def altered(value, random):
    if isinstance(value, dict | list) and value and random.random() < 0.9:
        value = value.copy()
        key = random.choice(list(value) if isinstance(value, dict) else range(len(value)))
        if random.random() < 0.1:
            moved = value.pop(key)
            return value | {str(random.choice(VALUES)): moved} if isinstance(value, dict) else value
        value[key] = altered(value[key], random)
        return value
    return random.choice(VALUES)


def damaged_block(random):
    """With a checksum that fits, so that the damage gets past it."""
    width, samples = random.choice([4, 8]), random.choice([0, 1, 1, 3, 200])
    names = f"{BRIDGE.id}\0gauge\0air".encode()
    names = scrambled(names, random) if random.random() < 0.2 else names
    start_ns = random.choice([10**18, 0, -(2**62), 1 - 2**62, 2**62 - 2, 2**63 - 1, -(2**63)])
    fields = (1, width, 2, samples, start_ns, random.choice(NUMBERS), len(names))
    head = struct.pack("<BBHIqdI", *fields)
    head = scrambled(head, random) if random.random() < 0.3 else head
    row = random.randint(0, 256 ** (2 * width) - 1).to_bytes(2 * width)
    body = b"SPWB" + head + names + row * samples
    return body + struct.pack("<I", zlib.crc32(body))


def take_damaged(random):
    kind, message = random.choice(MESSAGES)
    for _ in range(random.choice([0, 1, 1, 2])):
        message = altered(message, random)
    payload = json.dumps(message).encode(random.choice(["utf-8"] * 9 + ["utf-16"]))
    if random.random() < 0.3:
        kind, payload = "records", damaged_block(random)
    elif random.random() < 0.3:
        payload = scrambled(payload, random, WORDS)
    try:
        records = GATEWAY.records(kind, payload)
    except InputError as error:
        str(error).encode()
        return "refused"
    # The monitor must be able to read all that a gateway has confirmed.
    for record in records:
        assert type(decode(encode(record))) is type(record)
    return "read"


@settings(max_examples=150)
@given(st.randoms(use_true_random=True))
def test_a_damaged_message_is_records_or_our_own_error(random):
    take_damaged(random)


@pytest.mark.study
@pytest.mark.skipif(not IS_LONG_STUDY, reason="ten minutes, under make validate")
def test_ten_minutes_of_damaged_messages():
    fuzz(take_damaged)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bridge": "b" * LARGEST_RECORD}, "1000000 are the most"),
        ({"values": {str(at): 0 for at in range(1025)}}, "at most 1024"),
        ({"values": "NEST"}, "recursion limit"),
    ],
    ids=["size", "channels", "nesting"],
)
def test_a_message_past_a_limit_is_refused(change, message):
    text = json.dumps(MESSAGES[3][1] | change).replace('"NEST"', "[" * 100_000)
    with pytest.raises(WireError, match=message):
        decode(text.encode())
