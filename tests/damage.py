"""Damage for inputs that are sound, and a long seeded run over it."""

import signal
import time
from collections import Counter
from random import Random

_PATIENCE_S = 20


def scrambled(content, random, words=()):
    """With a few bytes changed, lost, repeated or put in, or cut off."""
    content = bytearray(content)
    for _ in range(random.choice([1, 1, 2, 5])):
        at, size = random.randint(0, len(content)), random.choice([1, 1, 2, 8, 60])
        word = random.choice([*words, b"\0", b"\xff", bytes([random.randint(0, 255)])])
        edits = [word, b"", content[at : at + size] * 2, word + content[at : at + size], word * 40]
        content[at : at + size] = random.choice(edits)
    return bytes(content[: random.randint(0, len(content))] if random.random() < 0.1 else content)


def fuzz(case, cpu_s=600):
    """Gives `case` one seed after another. It returns a word for what became of the input."""

    def hang(*_):
        raise TimeoutError

    outcomes, faults, seed, end = Counter(), {}, 0, time.process_time() + cpu_s
    before = signal.signal(signal.SIGVTALRM, hang)
    while time.process_time() < end:
        signal.setitimer(signal.ITIMER_VIRTUAL, _PATIENCE_S)
        try:
            outcomes[case(Random(seed))] += 1
        except Exception as error:
            faults[seed] = repr(error)[:200]
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        seed += 1
    signal.signal(signal.SIGVTALRM, before)
    print(f"{seed} inputs: {dict(outcomes)}")
    assert not faults
