"""The live page's routes. They serve that page alone, and are no public interface."""

import time
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, FastAPI, HTTPException, Query
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel, StringConstraints

from spanwatch.bridges.bridge import Bridge
from spanwatch.dashboards import charts
from spanwatch.notifications.history import History
from spanwatch.records.times import LATEST, SECOND, format_time
from spanwatch.stores.condition import condition, is_live
from spanwatch.stores.results import Results

_STATIC = Path(__file__).with_name("static")
_LISTED, _COMPARED = 50, 20
_LIVE_WINDOW_S = 120
_MILLISECOND = SECOND // 1000

_Milliseconds = Annotated[int, Query(ge=-LATEST // _MILLISECOND, le=LATEST // _MILLISECOND)]


class _Answer(BaseModel):
    alarm: str
    by: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)]
    note: Annotated[str, StringConstraints(strip_whitespace=True, max_length=2000)] = ""
    with_repeats: bool = False


def add_page(app: FastAPI, results: Results) -> None:
    app.mount("/static", StaticFiles(directory=_STATIC))
    routes = APIRouter(include_in_schema=False)
    history = History(results.folder)

    def known(bridge: str) -> Bridge:
        if found := results.bridges().get(bridge):
            return found
        raise HTTPException(404, "The store has no such bridge.")

    @routes.get("/")
    def page() -> FileResponse:
        return FileResponse(_STATIC / "index.html")

    @routes.get("/plotly.js")
    def plotly() -> FileResponse:
        package = find_spec("plotly")
        folder = Path(package.origin).parent if package and package.origin else _STATIC
        return FileResponse(folder / "package_data" / "plotly.min.js")

    @routes.get("/page/bridges")
    def bridges() -> JSONResponse:
        return JSONResponse([_heading(results, bridge) for bridge in results.bridges().values()])

    @routes.get("/page/bridge")
    def bridge(
        id: str, window_s: Annotated[int | None, Query(ge=0, le=10**9)] = None
    ) -> JSONResponse:
        view = _view(results, known(id), window_s)
        view["alarms"] = [alarm | history.of(alarm["id"]) for alarm in view["alarms"]]
        view["maintenance"] = history.maintenance(id, time.time_ns())
        return JSONResponse(view | {"undelivered": history.failures()})

    @routes.get("/page/histories")
    def histories(id: str) -> JSONResponse:
        return JSONResponse(charts.histories(results, known(id)))

    @routes.get("/page/waveforms")
    def waveforms(id: str, start_ms: _Milliseconds, end_ms: _Milliseconds) -> JSONResponse:
        span_ns = start_ms * _MILLISECOND, end_ms * _MILLISECOND
        return JSONResponse(charts.waveforms(results, known(id), *span_ns))

    @routes.post("/page/acknowledge", status_code=204)
    def acknowledge(answer: _Answer) -> None:
        given = answer.alarm, time.time_ns(), answer.by, answer.note
        if not results.acknowledge(*given, with_repeats=answer.with_repeats):
            raise HTTPException(404, "The store has no such alarm.")

    app.include_router(routes)


def _extent(results: Results, bridge: Bridge) -> tuple[int, int] | None:
    return (results.extent if bridge.sensors else results.weighed_extent)(bridge.id)


def _heading(results: Results, bridge: Bridge) -> dict[str, Any]:
    extent = _extent(results, bridge)
    age_s = None if extent is None else (time.time_ns() - extent[1]) / SECOND
    alarms = ((each["category"], each["level"]) for each in results.alarms(bridge.id, newest=0))
    statuses = (totals.get("status") for totals in results.sensors(bridge).values())
    unanswered = results.unanswered(bridge.id)
    return {
        "id": bridge.id,
        "name": bridge.name,
        "state": condition(bridge, age_s, alarms, statuses, unanswered),
        "unanswered": unanswered,
        "is_live": is_live(bridge, age_s),
        "newest": extent and format_time(extent[1]),
    }


def _view(results: Results, bridge: Bridge, window_s: int | None) -> dict[str, Any]:
    """A window of 0 shows all data. Without one, a live bridge shows its last minutes."""
    heading = _heading(results, bridge)
    start_ns, end_ns = _extent(results, bridge) or (0, 0)
    end_ns += SECOND // 4
    if window_s is None:
        window_s = _LIVE_WINDOW_S if heading["is_live"] else 0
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
    return heading | {
        "window_s": window_s,
        "start_ms": start_ns / _MILLISECOND,
        "end_ms": end_ns / _MILLISECOND,
        "charts": charts.overview(results, bridge, start_ns, end_ns),
        "sensors": sensors,
        "alarms": results.alarms(bridge.id, _LISTED),
        "alarm_count": results.count(bridge.id, "alarm"),
        "passages": results.passages(bridge, _LISTED),
        "passage_count": results.count(bridge.id, "passage"),
        "twin": results.twin(bridge),
        "comparisons": results.comparisons(bridge, _COMPARED),
        "reliability": results.reliability(bridge),
        "speed_advice": results.speed_advice(bridge),
        "learning": results.learning(bridge),
        "betas": charts.betas(results, bridge),
        "rejected": results.rejected(bridge.id),
    }
