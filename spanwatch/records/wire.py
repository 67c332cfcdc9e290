"""Records as bytes, for any log. docs/formats.md is the specification."""

import json
import struct
import zlib
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from spanwatch.records.inputs import Block, Record, Rejection, Vehicle
from spanwatch.records.times import LATEST, format_time, parse_time

FORMAT = 1
LARGEST_RECORD = 1_000_000
MOST_CHANNELS = 1024
FASTEST_HZ = 1e6
SLOWEST_HZ = 1e-8

_MOST_AXLES = 2000
_MAGIC = b"SPWB"
# Magic, format, bytes a value, channels, samples, start, rate, length of the names.
_HEADER = struct.Struct("<4sBBHIqdI")
_CHECKSUM = struct.Struct("<I")


class WireError(ValueError):
    """The bytes are not a record that this release can read."""


def encode(record: Record) -> bytes:
    if isinstance(record, Block):
        return _encode_block(record)
    fields: dict[str, object]
    if isinstance(record, Vehicle):
        fields = {
            "type": "vehicle",
            "time": format_time(record.time_ns),
            "axle_loads_kn": [load / 1e3 for load in record.axle_loads_n],
            "axle_spacings_m": record.axle_spacings_m,
            "speed_m_s": record.speed_m_s,
            "lane": record.lane,
        }
    else:
        fields = {"type": "rejection", "where": record.where, "reason": record.reason}
    return json.dumps({"format": FORMAT, "bridge": record.bridge, **fields}).encode()


def in_sizes(block: Block) -> list[Block]:
    """The block in parts that each fit a record."""
    names = len("\0".join((block.bridge, *block.sensors)).encode())
    room = LARGEST_RECORD - _HEADER.size - _CHECKSUM.size - names
    return block.cut(room // (8 * len(block.sensors)))


def decode(payload: bytes) -> Record:
    if payload.startswith(_MAGIC):
        return _decode_block(payload)
    if len(payload) > LARGEST_RECORD:
        raise WireError(f"the message has {len(payload)} bytes, and {LARGEST_RECORD} are the most")
    try:
        return _MESSAGE.validate_json(payload).record()
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"][1:]))[:100]
        raise WireError(
            f"{key or 'not a sample block or a message'}: {problem['msg'][:300]}"
        ) from None


def _encode_block(block: Block) -> bytes:
    with np.errstate(over="ignore", invalid="ignore"):
        single = block.values.astype("<f4")
    # The first row settles it cheaply for most data that needs all 64 bits.
    lossless = all(
        np.array_equal(single[rows], block.values[rows], equal_nan=True)
        for rows in (slice(1), slice(None))
    )
    values = single if lossless else block.values.astype("<f8", copy=False)
    names = "\0".join((block.bridge, *block.sensors)).encode()
    samples, channels = values.shape
    header = _HEADER.pack(
        _MAGIC, FORMAT, values.itemsize, channels, samples,
        block.start_ns, block.rate_hz, len(names),
    )  # fmt: skip
    body = b"".join((header, names, values.tobytes()))
    return body + _CHECKSUM.pack(zlib.crc32(body))


def _decode_block(payload: bytes) -> Block:
    if len(payload) < _HEADER.size + _CHECKSUM.size:
        raise WireError("the block is cut off inside its header")
    _, version, width, channels, samples, start_ns, rate_hz, names_size = _HEADER.unpack_from(
        payload
    )
    if version != FORMAT:
        raise WireError(f"the block has format {version}, and this release reads {FORMAT}")
    if channels > MOST_CHANNELS:
        raise WireError(f"the block has {channels} channels, and {MOST_CHANNELS} are the most")
    values_at = _HEADER.size + names_size
    size = values_at + width * channels * samples
    if width not in (4, 8) or len(payload) != size + _CHECKSUM.size:
        raise WireError("the block's length does not match its header")
    if zlib.crc32(memoryview(payload)[:size]) != _CHECKSUM.unpack_from(payload, size)[0]:
        raise WireError("the block's checksum is wrong")
    bridge, *sensors = payload[_HEADER.size : values_at].decode(errors="replace").split("\0")
    if not 0 < channels == len(sensors) == len(set(sensors)):
        raise WireError("the block needs one distinct sensor id for each channel")
    if not (SLOWEST_HZ <= rate_hz <= FASTEST_HZ or (rate_hz == 0 and samples == 1)):
        raise WireError(f"the rate must lie between {SLOWEST_HZ:g} and {FASTEST_HZ:g} Hz")
    values = np.frombuffer(payload, f"<f{width}", channels * samples, values_at)
    with np.errstate(invalid="ignore"):
        table = values.astype(np.float64).reshape(samples, channels)
    block = Block(bridge, tuple(sensors), start_ns, rate_hz, table)
    if start_ns < -LATEST or block.end_ns > LATEST:
        raise WireError("the block's time is out of range")
    return block


def _checked_time(text: str) -> str:
    try:
        parse_time(text)
    except OverflowError:
        raise ValueError("the year is out of range") from None
    return text


_Time = Annotated[str, AfterValidator(_checked_time)]
_Amount = Annotated[float, Field(ge=0, le=1e9)]
_Amounts = Annotated[tuple[_Amount, ...], Field(max_length=_MOST_AXLES, fail_fast=True)]


class _Message(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    format: Literal[1]
    bridge: str


class VehicleFields(BaseModel):
    """One weighed vehicle, with its axles from the front."""

    model_config = ConfigDict(extra="forbid", strict=True)

    bridge: str
    time: _Time
    axle_loads_kn: Annotated[_Amounts, Field(min_length=1)]
    axle_spacings_m: _Amounts
    speed_m_s: _Amount | None = None
    lane: Annotated[int, Field(ge=-1000, le=1000)] | None = None

    @model_validator(mode="after")
    def _spacings_match_axles(self) -> Self:
        if len(self.axle_spacings_m) != len(self.axle_loads_kn) - 1:
            raise ValueError("axle_spacings_m needs one entry fewer than axle_loads_kn")
        return self

    @model_validator(mode="after")
    def _time_can_be_written(self) -> Self:
        """It is rounded to the microsecond, which can take it out of range."""
        parse_time(format_time(parse_time(self.time)))
        return self

    def record(self) -> Vehicle:
        loads = tuple(load * 1e3 for load in self.axle_loads_kn)
        time_ns = parse_time(self.time)
        return Vehicle(self.bridge, time_ns, loads, self.axle_spacings_m, self.speed_m_s, self.lane)


class _VehicleMessage(_Message, VehicleFields):
    type: Literal["vehicle"]


class _ReadingMessage(_Message):
    type: Literal["reading"]
    time: _Time
    values: Annotated[dict[str, float | None], Field(min_length=1, max_length=MOST_CHANNELS)]

    def record(self) -> Block:
        sensors = tuple(sorted(self.values))
        row = np.array([[self.values[sensor] for sensor in sensors]], dtype=np.float64)
        return Block(self.bridge, sensors, parse_time(self.time), 0.0, row)


class _RejectionMessage(_Message):
    type: Literal["rejection"]
    where: str
    reason: str

    def record(self) -> Rejection:
        return Rejection(self.bridge, self.where, self.reason)


_MESSAGE: TypeAdapter[_VehicleMessage | _ReadingMessage | _RejectionMessage] = TypeAdapter(
    Annotated[_VehicleMessage | _ReadingMessage | _RejectionMessage, Field(discriminator="type")]
)
