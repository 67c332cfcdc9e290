"""Reading the notification file, and what is doubtful in it."""

from collections.abc import Collection, Iterator
from pathlib import Path

from pydantic import ValidationError

from spanwatch.bridges.loading import locate
from spanwatch.bridges.texts import read_text
from spanwatch.bridges.toml import Form, parse_toml
from spanwatch.errors import InputError, quote, suggest
from spanwatch.limits import LARGEST_TOML_BYTES
from spanwatch.notifications.selection import fits
from spanwatch.notifications.settings import FORMAT, Settings

_FORM = Form(
    'after = "15 min"',
    ", and start each entry with [[receivers]] or [[routes]]",
    "Give a notification file.",
    is_secret=True,
)


def load_settings(path: Path) -> Settings:
    try:
        text = read_text(path, LARGEST_TOML_BYTES, _FORM.otherwise)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a notification file's path.") from None
    table = parse_toml(text, str(path), _FORM)
    if type(table.get("format")) is int and table["format"] > FORMAT:
        reads = f"this release reads format {FORMAT}. Upgrade spanwatch."
        raise InputError(f"{path} has format {table['format']}, and {reads}")
    try:
        return Settings.model_validate(table)
    except ValidationError as error:
        raise InputError(locate(str(path), table, error.errors()[0])) from None


def gaps(settings: Settings, bridges: Collection[str]) -> Iterator[str]:
    """Bridges whose alarms would reach nobody, and receivers that would hear nothing."""
    for bridge in bridges:
        routes = [route for route in settings.routes if route.has_bridge(bridge)]
        if not routes:
            yield f"no route covers {quote(bridge)}, so its alarms reach nobody. Add one."
        elif all(x.rules or "structure" not in (x.categories or ["structure"]) for x in routes):
            yield f"no route takes all structural alarms of {quote(bridge)}. Add one."
    used = {name for route in (*settings.routes, *settings.escalations) for name in route.to}
    for receiver in (each for each in settings.receivers if each.name not in used):
        yield f"no route leads to {quote(receiver.name)}. Name it in one, or remove it."


def strays(settings: Settings, bridges: Collection[str]) -> Iterator[str]:
    """Names and patterns that fit none of the bridges."""
    for key in ("routes", "escalations", "maintenance"):
        for number, entry in enumerate(getattr(settings, key), 1):
            for pattern in entry.bridges:
                if not any(fits(bridge, pattern) for bridge in bridges):
                    unknown = f"{quote(pattern)} fits no bridge. {suggest(pattern, bridges)}"
                    yield f"{key}, entry {number}, bridges: {unknown}"
