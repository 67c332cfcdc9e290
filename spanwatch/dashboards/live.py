"""The live page's server. Its routes serve that page alone, and are no public interface."""

import time
from collections.abc import Awaitable, Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from fastapi import FastAPI, HTTPException, Query, Request, Response
from fastapi.middleware.trustedhost import TrustedHostMiddleware
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel, StringConstraints

from spanwatch.bridges.bridge import Bridge
from spanwatch.dashboards import charts
from spanwatch.errors import InputError, ServiceError
from spanwatch.records.times import LATEST, SECOND, format_time
from spanwatch.stores.results import Results

_STATIC = Path(__file__).with_name("static")
_LISTED = 50
_LIVE_WINDOW_S = 120
_MILLISECOND = SECOND // 1000
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "frame-ancestors 'none'"
)

_Milliseconds = Annotated[int, Query(ge=-LATEST // _MILLISECOND, le=LATEST // _MILLISECOND)]


class _Answer(BaseModel):
    alarm: str
    by: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)]
    note: Annotated[str, StringConstraints(strip_whitespace=True, max_length=2000)] = ""


def live_app(results: Results) -> FastAPI:
    app = FastAPI(openapi_url=None)
    # Another site in the user's browser must not reach the page under a name of its own.
    app.add_middleware(TrustedHostMiddleware, allowed_hosts=["127.0.0.1", "localhost"])
    app.middleware("http")(_guard)
    app.mount("/static", StaticFiles(directory=_STATIC))

    def known(bridge: str) -> Bridge:
        if found := results.bridges().get(bridge):
            return found
        raise HTTPException(404, "The store has no such bridge.")

    @app.get("/")
    def page() -> FileResponse:
        return FileResponse(_STATIC / "index.html")

    @app.get("/plotly.js")
    def plotly() -> FileResponse:
        package = find_spec("plotly")
        folder = Path(package.origin).parent if package and package.origin else _STATIC
        return FileResponse(folder / "package_data" / "plotly.min.js")

    @app.get("/page/bridges")
    def bridges() -> JSONResponse:
        return JSONResponse([_condition(results, bridge) for bridge in results.bridges().values()])

    @app.get("/page/bridge")
    def bridge(
        id: str, window_s: Annotated[int | None, Query(ge=0, le=10**9)] = None
    ) -> JSONResponse:
        return JSONResponse(_view(results, known(id), window_s))

    @app.get("/page/waveforms")
    def waveforms(id: str, start_ms: _Milliseconds, end_ms: _Milliseconds) -> JSONResponse:
        span_ns = start_ms * _MILLISECOND, end_ms * _MILLISECOND
        return JSONResponse(charts.waveforms(results, known(id), *span_ns))

    @app.post("/page/acknowledge", status_code=204)
    def acknowledge(answer: _Answer) -> None:
        if not results.acknowledge(answer.alarm, time.time_ns(), answer.by, answer.note):
            raise HTTPException(404, "The store has no such alarm.")

    return app


async def _guard(request: Request, respond: Callable[[Request], Awaitable[Response]]) -> Response:
    # A browser lets another site post a form here, but not JSON.
    if request.method == "POST" and request.headers.get("content-type") != "application/json":
        return JSONResponse({"detail": "Send JSON."}, 415)
    try:
        response = await respond(request)
    except (InputError, ServiceError) as error:
        response = JSONResponse({"detail": str(error)}, 503)
    response.headers["Content-Security-Policy"] = _POLICY
    response.headers["Cache-Control"] = "no-cache"
    return response


def _condition(results: Results, bridge: Bridge) -> dict[str, Any]:
    """The bridge in a word. It is never called well on stale data or with a failed sensor."""
    extent = results.extent(bridge.id)
    age_s = extent and (time.time_ns() - extent[1]) / SECOND
    is_live = age_s is not None and abs(age_s) <= bridge.recording.patience_s
    levels = {
        alarm["level"]
        for alarm in results.alarms(bridge.id, newest=0)
        if alarm["category"] != "sensor"
    }
    is_sound = all(totals.get("status") == "ok" for totals in results.sensors(bridge).values())
    states = {
        "alarm": "alarm" in levels,
        "warning": "warning" in levels,
        "no-data": extent is None,
        "sensor-fault": not is_sound,
        "unanswered": (unanswered := results.unanswered(bridge.id)) > 0,
        "stale": not is_live,
        "ok": True,
    }
    return {
        "id": bridge.id,
        "name": bridge.name,
        "state": next(state for state, holds in states.items() if holds),
        "unanswered": unanswered,
        "is_live": is_live,
        "newest": extent and format_time(extent[1]),
    }


def _view(results: Results, bridge: Bridge, window_s: int | None) -> dict[str, Any]:
    """A window of 0 shows all data. Without one, a live bridge shows its last minutes."""
    condition = _condition(results, bridge)
    start_ns, end_ns = results.extent(bridge.id) or (0, 0)
    end_ns += SECOND // 4
    if window_s is None:
        window_s = _LIVE_WINDOW_S if condition["is_live"] else 0
    if window_s:
        start_ns = max(end_ns - window_s * SECOND, -LATEST)
    sensors = [
        {
            "id": sensor.id,
            "kind": sensor.kind,
            "category": sensor.fatigue_category and sensor.fatigue_category.name,
        }
        | totals
        | {"histogram": None}
        for sensor, totals in zip(bridge.sensors, results.sensors(bridge).values(), strict=True)
    ]
    return condition | {
        "window_s": window_s,
        "start_ms": start_ns / _MILLISECOND,
        "end_ms": end_ns / _MILLISECOND,
        "charts": charts.overview(results, bridge, start_ns, end_ns),
        "sensors": sensors,
        "alarms": results.alarms(bridge.id, _LISTED),
        "alarm_count": results.count(bridge.id, "alarm"),
        "passages": results.passages(bridge, _LISTED),
        "passage_count": results.count(bridge.id, "passage"),
        "rejected": results.rejected(bridge.id),
    }
