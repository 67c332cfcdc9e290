"""The sole right to one partition's checkpoints, which Kafka's transactions enforce.

Each partition has one transactional id. Taking it fences off whoever held it and aborts their open
transaction, and only then are the checkpoints read. So no earlier holder can overwrite them.
"""

import json
import time
from collections.abc import Sequence
from contextlib import closing
from itertools import count, takewhile
from typing import Any

from kafka import TopicPartition

from spanwatch.errors import InputError
from spanwatch.stream.kafka.cluster import PATIENCE_S, Cluster, abandon
from spanwatch.stream.kafka.position import FORMAT, Position
from spanwatch.stream.kafka.sender import Message, confirm, dead_letter
from spanwatch.stream.log import Checkpoint

_POSITION = b"position"
_PART_BYTES = 900_000


class Claim:
    def __init__(self, cluster: Cluster, partition: int) -> None:
        self._cluster, self._partition = cluster, partition
        self._producer = cluster.producer(
            transactional_id=f"{cluster.settings.prefix}.checkpoints.{partition}",
            transaction_timeout_ms=3 * PATIENCE_S * 1000,
            retry_backoff_ms=20,
        )
        try:
            self._producer.init_transactions()
            # Else the first alarm would wait for this in the middle of its transaction.
            self._producer.partitions_for(cluster.topics.alarms)
            with closing(cluster.consumer(fetch_max_wait_ms=50)) as consumer:
                self._saved = self._read_all(consumer)
                records = TopicPartition(cluster.topics.records, partition)
                end = consumer.end_offsets([records], PATIENCE_S * 1000)[records]
            self._keys = set(self._saved)
            self.position = self._read_position(end)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        abandon(self._producer)

    def take_states(self, bridges: Sequence[str]) -> dict[str, bytes | None]:
        """The states as they were when the claim began. They can be taken once."""
        saved, self._saved = self._saved, {}
        return {
            bridge: b"".join(saved[key] for key in self._saved_keys(bridge)) or None
            for bridge in bridges
        }

    def commit(self, checkpoints: Sequence[Checkpoint], letters: Sequence[Message]) -> None:
        """The states, the position, the alarms and the dead letters: all of them or none."""
        messages = [self._entry(_POSITION, self.position.encode()), *letters]
        for each in checkpoints:
            key = each.bridge.encode()
            messages += self._state_entries(each.bridge, each.state)
            for alarm in each.news:
                told = {"format": 1, "bridge": alarm.bridge, **alarm.described()}
                messages.append(
                    Message(self._cluster.topics.alarms, key, json.dumps(told).encode())
                )
            messages += [
                dead_letter(self._cluster, key, one.where, one.reason, one.payload)
                for one in each.rejected
            ]
        self._producer.begin_transaction()
        confirm([self._producer.send(**vars(message)) for message in messages])
        self._producer.commit_transaction()

    def _state_entries(self, bridge: str, state: bytes) -> list[Message]:
        """A state in parts that fit a record, and a tombstone for each part no longer used."""
        parts: dict[bytes, bytes | None] = dict.fromkeys(self._saved_keys(bridge))
        self._keys -= parts.keys()
        for number, first in enumerate(range(0, len(state), _PART_BYTES)):
            parts[key := _state_key(bridge, number)] = state[first : first + _PART_BYTES]
            self._keys.add(key)
        return [self._entry(*part) for part in parts.items()]

    def _saved_keys(self, bridge: str) -> list[bytes]:
        keys = (_state_key(bridge, number) for number in count())
        return list(takewhile(self._keys.__contains__, keys))

    def _entry(self, key: bytes, value: bytes | None) -> Message:
        return Message(self._cluster.topics.checkpoints, key, value, partition=self._partition)

    def _read_all(self, consumer: Any) -> dict[bytes, bytes]:
        place = TopicPartition(self._cluster.topics.checkpoints, self._partition)
        consumer.assign([place])
        end = consumer.end_offsets([place], PATIENCE_S * 1000)[place]
        newest, reached, moved_at = {}, 0, time.monotonic()
        while reached < end:
            for message in consumer.poll(100).get(place, ()):
                newest[message.key] = message.value
            if (now_at := consumer.position(place, 1000) or 0) > reached:
                reached, moved_at = now_at, time.monotonic()
            elif time.monotonic() - moved_at > PATIENCE_S:
                raise TimeoutError
        return {key: value for key, value in newest.items() if value is not None}

    def _read_position(self, end: int) -> Position:
        cluster = self._cluster
        fresh = Position(cluster.records_id, cluster.partitions)
        place = f"{cluster.name}: {cluster.topics.checkpoints}, partition {self._partition}"
        try:
            fields = json.loads(self._saved.get(_POSITION) or fresh.encode())
            if fields.pop("format") > FORMAT:
                raise InputError(f"{place} was written by a later release. Upgrade spanwatch.")
            position = Position(**fields)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{place} is damaged. Restore it from a backup.") from None
        if position.partitions != cluster.partitions:
            raise cluster.repartitioned(position.partitions)
        position.cut_back(end)
        return position if position.topic_id == fresh.topic_id else fresh


def _state_key(bridge: str, part: int) -> bytes:
    return f"state/{part}/{bridge}".encode()
