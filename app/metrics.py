"""Prometheus metrics. Counts are this server's; those about each site come from the database."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily

from app.documents import Decision
from solver_core.forecasting.score import ForecastScore

SECONDS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)
GAPS = (1e-4, 1e-3, 3e-3, 1e-2, 3e-2, 0.1, 0.3, 1)


class Metrics:
    def __init__(self) -> None:
        registry = self._registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._decisions = Counter(
            "islandmpc_decisions", "Live decisions made.", ["site", "status"], registry=registry
        )
        self._seconds = Histogram(
            "islandmpc_decision_seconds",
            "Time of each phase of a poll.",
            ["phase"],
            buckets=SECONDS,
            registry=registry,
        )
        self._gap = Histogram("islandmpc_gap", "Certified relative gap.", buckets=GAPS, registry=registry)
        self.polls_under_way = Gauge(
            "islandmpc_polls_under_way", "Polls and replays not yet answered.", registry=registry
        )
        self.unwritten_runs = Gauge(
            "islandmpc_unwritten_runs", "Runs that wait for the database.", registry=registry
        )

    def count(self, decision: Decision) -> None:
        self._decisions.labels(decision.site, decision.status).inc()
        for phase, seconds in decision.timing:
            if decision.status != "fallback" or phase == "total_s":
                self._seconds.labels(phase.removesuffix("_s")).observe(seconds)
        if decision.gap is not None:
            self._gap.observe(decision.gap)

    def exposition(
        self, latest: Mapping[str, Decision], scores: Mapping[str, Mapping[str, ForecastScore]]
    ) -> bytes:
        return generate_latest(self._registry) + generate_latest(_SiteCollector(latest, scores))


class _SiteCollector:
    def __init__(
        self, latest: Mapping[str, Decision], scores: Mapping[str, Mapping[str, ForecastScore]]
    ) -> None:
        self._latest, self._scores = latest, scores

    def collect(self) -> Iterator[GaugeMetricFamily]:
        age = GaugeMetricFamily(
            "islandmpc_last_decision_age_seconds", "Since the last live decision.", labels=["site"]
        )
        status = GaugeMetricFamily(
            "islandmpc_last_decision_status", "1 for its status.", labels=["site", "status"]
        )
        for site_id, decision in self._latest.items():
            age.add_metric([site_id], (datetime.now(UTC) - decision.made_at).total_seconds())
            status.add_metric([site_id, decision.status], 1)
        by_unit = ["site", "unit"]
        coverage = GaugeMetricFamily(
            "islandmpc_forecast_coverage", "Share of outcomes in the 90 % band.", labels=by_unit
        )
        error = GaugeMetricFamily(
            "islandmpc_forecast_mean_absolute_error", "In the site's power unit.", labels=by_unit
        )
        for site_id, scores in self._scores.items():
            for unit_id, score in scores.items():
                coverage.add_metric([site_id, unit_id], score.coverage)
                error.add_metric([site_id, unit_id], score.mean_absolute_error)
        yield from (age, status, coverage, error)
