"""Routes for what the bench is doing now."""

import time
from collections import deque
from collections.abc import Iterator
from typing import Any

from fastapi import APIRouter, HTTPException
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from rigd.mqtt.follower import Follower

_TREND_EVERY, _TREND_LENGTH = 0.5, 600  # s
_STATES = ("idle", "running", "waiting", "paused", "tripped", "interrupted", "manual")


def live_routes(follower: Follower) -> APIRouter:
    routes = APIRouter(tags=["live"])
    trend: deque[tuple[float, dict[str, Any]]] = deque(maxlen=round(_TREND_LENGTH / _TREND_EVERY))

    def note(values: dict[str, Any]) -> None:
        if not trend or abs(time.time() - trend[-1][0]) >= 0.9 * _TREND_EVERY:
            trend.append((time.time(), values))

    follower.on_telemetry = note

    @routes.get("/api/bench")
    async def bench() -> dict[str, Any]:
        """The stations, the channels with their units and limits, and the outputs."""
        if "bench" not in follower.latest:
            raise HTTPException(503, follower.problem)
        return dict(follower.latest["bench"])

    @routes.get("/api/live")
    async def live(since: float | None = None) -> dict[str, Any]:
        """The status and each channel's value, unless `problem` says why there are none.

        With `since`, in Unix seconds, `trend` holds the values after that time, from the last ten minutes.
        """
        is_fresh = follower.problem is None
        return {
            "problem": follower.problem,
            "status": follower.latest["status"] if is_fresh else None,
            "values": follower.latest["telemetry"]["values"] if is_fresh else None,
            "events": follower.event_count,
            "trend": [] if since is None else [point for point in trend if point[0] > since],
        }

    @routes.get("/metrics", response_class=PlainTextResponse)
    async def metrics() -> PlainTextResponse:
        """For Prometheus. A channel with no reading is left out."""
        return PlainTextResponse(generate_latest(_Metrics(follower)), media_type="text/plain; version=0.0.4")

    return routes


class _Metrics(Collector):
    def __init__(self, follower: Follower) -> None:
        self._follower = follower

    def _family(self, name: str, meaning: str, labels: str, rows: dict[tuple[str, ...], float | None]) -> Metric:
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        family = kind(f"rigd_{name}", meaning, labels=["bench", *labels.split()])
        for values, number in rows.items():
            if number is not None:
                family.add_metric([self._follower.bench, *values], number)
        return family

    def collect(self) -> Iterator[Metric]:
        family, latest = self._family, self._follower.latest
        yield family("up", "Whether the daemon's news is fresh.", "", {(): self._follower.problem is None})
        if self._follower.problem is not None:
            return
        status, channels = latest["status"], latest["bench"]["channels"]
        yield family("state", "1 for the present state.", "state", {(s,): s == status["state"] for s in _STATES})
        yield family("safe", "Whether the safe state is confirmed.", "", {(): status["safe"]})
        for key in ("run", "cycle", "test_hours"):
            yield family(key, "Of the run under way.", "", {(): status[key]})
        values: dict[tuple[str, ...], Any] = {
            (n, channels[n]["unit"]): v for n, v in latest["telemetry"]["values"].items() if n in channels
        }
        yield family("channel", "Each channel's value.", "channel unit", values)
        yield family("limits_broken", "How many limits are broken.", "", {(): len(status["limits"])})
        yield family(
            "device_up", "Whether it answers.", "device", {(n,): h == "ok" for n, h in status["devices"].items()}
        )
        for name, key in (("latency_seconds", "latency"), ("exchanges_total", "exchanges"), ("errors_total", "errors")):
            rows: dict[tuple[str, ...], Any] = {(device,): link[key] for device, link in status["links"].items()}
            yield family(f"device_{name}", f"Each device's {key}.", "device", rows)
