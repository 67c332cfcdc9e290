"""The serve command, and the page's server that the demo shares."""

import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import uvicorn

from spanwatch.cli.output import print_json, say
from spanwatch.dashboards.live import live_app
from spanwatch.errors import ServiceError
from spanwatch.stores.results import Results

_HOST = "127.0.0.1"
_USUAL_PORT = 8050


def run_serve(store: Path, port: int | None, *, as_json: bool) -> None:
    with closing(Results(store)) as results, serving(results, port, as_json=as_json) as stopped:
        stopped.wait()


@contextmanager
def serving(results: Results, port: int | None, *, as_json: bool) -> Iterator[threading.Event]:
    """Serve the page and print its address. The event is set when the user asks to stop."""
    stopped = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopped.set())
    config = uvicorn.Config(live_app(results), log_level="critical", timeout_graceful_shutdown=2)
    server = uvicorn.Server(config)
    with _listen(port) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        address = f"http://{_HOST}:{listener.getsockname()[1]}/"
        if as_json:
            print_json({"address": address})
        else:
            say(f"The live page is at {address}")
            say("Press Ctrl+C to stop.")
        try:
            yield stopped
        finally:
            server.should_exit = True
            thread.join()


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_HOST, _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        problem = (error.strerror or "").split(" (")[0]
        raise ServiceError(
            f"Port {port}: {problem}. Give another --port, or 0 for a free one."
        ) from None
