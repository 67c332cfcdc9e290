"""The errors that users see, and the wording that their messages share."""

import difflib
import json
from collections.abc import Iterable


class InputError(Exception):
    """Bad input. The message names the file, line or key, and the fix. Exit status 2."""


class NoSamplesError(InputError):
    """A file that holds no samples at all, which among a folder's files is no reason to stop."""


class ServiceError(Exception):
    """Something that spanwatch relies on failed: a disk, a port, a server. Exit status 1."""


def quote(text: object, longest: int = 80) -> str:
    """A user's text for a message: in quotes, shortened, with control characters escaped."""
    shown = str(text)
    if len(shown) > longest:
        shown = shown[:longest] + "…"
    return json.dumps(shown, ensure_ascii=False)


def counted(count: float, noun: str) -> str:
    return f"{count:.12g} {noun}{'s' * (count != 1)}"


def setting(key: str, example: str) -> str:
    """Both ways to give a setting for reading files: as a flag, and in the bridge file."""
    return f"--{key.replace('_', '-')} {quote(example)} ({key} under [files] in a bridge file)"


def suggest(word: str, known: Iterable[str], most: int = 12) -> str:
    """A sentence with the nearest known word or, if none is near, with the choices."""
    choices = {choice.casefold(): choice for choice in known}
    folded = word.casefold()
    near = [choice for choice in choices if len(folded) > 2 and choice.startswith(folded)]
    near = near or difflib.get_close_matches(folded, choices, n=1)
    if near:
        return f"Did you mean {quote(choices[near[0]])}?"
    listed = ", ".join(quote(choice) for choice in list(choices.values())[:most])
    return f"Choose from {listed}{', …' if len(choices) > most else '.'}"
