"""What Prometheus can read of one service process."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_SECONDS = (0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 600, 3600)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.requests = Counter(
            "virtumet_http_requests", "HTTP requests answered.", ["method", "route", "status"], registry=registry
        )
        self.request_time = Histogram(
            "virtumet_http_request_seconds", "Time to answer.", ["method", "route"], buckets=_SECONDS, registry=registry
        )
        self.runs = Counter("virtumet_runs", "Runs in this process, by how they ended.", ["outcome"], registry=registry)
        self.run_time = Histogram("virtumet_run_seconds", "Time of a run.", buckets=_SECONDS, registry=registry)
        self.trials = Counter("virtumet_trials", "Trials of the runs that succeeded.", registry=registry)
        self.jobs = Gauge("virtumet_jobs", "Unfinished jobs in the database.", ["status", "lane"], registry=registry)
        self.memory = Gauge("virtumet_reserved_memory_bytes", "Memory that running work may need.", registry=registry)
        self.webhooks = Counter(
            "virtumet_webhook_attempts", "Attempts to deliver a webhook.", ["receiver", "outcome"], registry=registry
        )
        self.outbox = Gauge("virtumet_webhooks_pending", "Webhooks yet to deliver.", ["receiver"], registry=registry)
