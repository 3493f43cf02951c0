"""A Kafka worker's /metrics, /healthz and /readyz."""

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from railmon.streams.kafka.worker import Worker
from railmon.web.metrics import PipelineStats, make_registry


def add_worker_pages(app: web.Application, worker: Worker) -> None:
    """A worker is healthy while it answers, and ready while its work makes progress."""
    stats = PipelineStats(delivery=worker.delivery)
    registry = make_registry(worker.snapshot, stats)

    async def metrics(_: web.Request) -> web.Response:
        stats.ready = worker.unready() is None
        stats.last_received_s = worker.heard_s()
        stats.source_clocks_s = worker.source_clocks_s()
        stats.dead_letters = worker.dead_letters
        stats.consumer_lag = worker.lag()
        headers = {"Content-Type": CONTENT_TYPE_LATEST}
        return web.Response(body=generate_latest(registry), headers=headers)

    async def healthz(_: web.Request) -> web.Response:
        return web.json_response({"status": "ok"})

    async def readyz(_: web.Request) -> web.Response:
        if cause := worker.unready():
            return web.json_response({"status": "unready", "cause": cause}, status=503)
        return web.json_response({"status": "ok"})

    app.router.add_get("/metrics", metrics)
    app.router.add_get("/healthz", healthz)
    app.router.add_get("/readyz", readyz)
