"""Serves Prometheus metrics. Each scrape reads the server, so every worker reports the same figures."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import get_args

import redis
from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric, SummaryMetricFamily
from prometheus_client.registry import Collector

from isp_contracts.receipts import RejectionCode
from isp_contracts.results import STAGES, FailureCode
from isp_worker.operations.plan import current_days, read_plan
from isp_worker.providers.inboxes import inbox_figures
from isp_worker.service.settings import Settings
from isp_worker.store import keys
from isp_worker.store.errors import ServiceError
from isp_worker.store.health import clock_step_s
from isp_worker.store.view import ServerView

# By the values of the labels: a total, and when it last rose, in milliseconds.
_Figures = dict[tuple[str, ...], tuple[float, float]]
# Each metric's name, its meaning, its counter on the server, and its label with that label's values.
_TOTALS: tuple[tuple[str, str, str, str, tuple[str, ...]], ...] = (
    ("isp_events_accepted", "Events accepted.", "accepted", "", ()),
    ("isp_events_repeated", "Repeats ignored.", "repeated", "", ()),
    ("isp_events_unconfirmed", "Events that a failover lost before their receipt.", "lost_unconfirmed", "", ()),
    ("isp_runs_cancelled", "Runs discarded before they had a result.", "cancelled", "", ()),
    ("isp_gates_missed", "Gates that passed with no event for their day.", "gates_missed", "", ()),
    ("isp_events_rejected", "Events rejected.", "rejected", "code", get_args(RejectionCode)),
    ("isp_runs_completed", "Runs completed.", "completed", "stage", STAGES),
    ("isp_runs_failed", "Runs failed.", "failed", "code", get_args(FailureCode)),
)


class ServiceMetrics(Collector):
    def __init__(self, client: redis.Redis) -> None:
        self._view = ServerView(client)

    def collect(self) -> Iterable[Metric]:
        metrics = []
        with contextlib.suppress(redis.RedisError):
            if not self._view.is_replica():
                metrics = [*self._present(), *self._alarms(), *self._totals(), *self._last_run(), *self._inboxes()]
                metrics.append(self._plans())
        up = GaugeMetricFamily("isp_server_up", "1 if this worker can read the primary server.", bool(metrics))
        return [up, *metrics]

    def _present(self) -> Iterator[Metric]:
        view = self._view
        runs, now = view.open_runs(), view.now()
        waiting = sum(run.state == "waiting" for run in runs)
        overdue = max([0.0, *((now - run.triggered_at).total_seconds() - run.time_limit_s for run in runs)])
        for name, meaning, value in (
            ("isp_ingest_lag_seconds", "How long an event or a gate has been waiting.", view.ingest_lag_s()),
            ("isp_workers", "Workers alive.", len(view.workers())),
            ("isp_runs_waiting", "Runs that have not started.", waiting),
            ("isp_runs_under_way", "Runs being solved.", len(runs) - waiting),
            ("isp_result_overdue_seconds", "How far a run is past its trigger plus its time limit.", overdue),
        ):
            yield GaugeMetricFamily(name, meaning, value)

    def _alarms(self) -> Iterator[Metric]:
        view = self._view
        fold, now, workers = view.fold(), view.now(), view.workers()
        loss, gate = fold.open_loss(), fold.next_gate_without_data(now)
        lacking = max([0, *(worker.replicas - worker.replicas_in_step for worker in workers)])
        until_gate = (gate.at - now).total_seconds() if gate else math.inf
        for name, meaning, value in (
            ("isp_events_lost", "Events lost and not acknowledged; at least 1.", max(loss.count, 1) if loss else 0),
            ("isp_server_memory_ratio", "The share of maxmemory in use; 0 without a limit.", view.memory().share),
            ("isp_replicas_lacking", "Replicas short of ISP_REPLICAS.", lacking),
            ("isp_clock_step_seconds", "How far the server's clock has stepped ahead.", clock_step_s(workers)),
            ("isp_gate_without_data_seconds", "Time to the next gate whose day has no event.", until_gate),
        ):
            yield GaugeMetricFamily(name, meaning, value)

    def _totals(self) -> Iterator[Metric]:
        counts, last_counted = self._view.counters(), self._view.counters(keys.LAST_COUNTED)
        for name, meaning, counter, label, values in _TOTALS:
            # Every label is there from the start, or its first increase would go unseen.
            fields: dict[tuple[str, ...], str] = {(value,): f"{counter}:{value}" for value in values}
            fields = fields or {(): counter}
            figures = {labels: (counts.get(field, 0), last_counted.get(field, 0)) for labels, field in fields.items()}
            yield from _total_and_time(name, meaning, label, figures)
        completed = round(sum(counts.get(f"completed:{stage}", 0) for stage in STAGES))
        yield SummaryMetricFamily("isp_solve_seconds", "Time to solve.", completed, counts.get("solve_seconds", 0))

    def _last_run(self) -> Iterator[Metric]:
        last = self._view.last_completed()
        if last is not None and last.stage is not None:
            stage = STAGES.index(last.stage)
            yield GaugeMetricFamily("isp_last_run_seconds", "Solve time of the last completed run.", last.seconds)
            yield GaugeMetricFamily("isp_last_run_gap", "Its relative gap.", last.gap)
            yield GaugeMetricFamily("isp_last_run_stage", "Its stage, from 0 (none) to 5 (balance_lifted).", stage)

    def _plans(self) -> Metric:
        outdated = GaugeMetricFamily("isp_plan_outdated", "Reasons why a day's plan is outdated.", labels=["day"])
        for day in current_days(self._view):
            plan = read_plan(self._view, day)
            outdated.add_metric([str(day)], len(plan.outdated or ()) if plan else 0)
        return outdated

    def _inboxes(self) -> Iterator[Metric]:
        waiting = GaugeMetricFamily("isp_inbox_waiting", "Entries in a provider's inbox.", labels=["provider"])
        refusals: _Figures = {}
        for provider, figures in inbox_figures(self._view.client).items():
            waiting.add_metric([provider], figures.waiting)
            refusals[provider,] = figures.refused, figures.last_refused_ms
        yield waiting
        yield from _total_and_time("isp_inbox_refused", "Its entries refused for a limit.", "provider", refusals)


def _total_and_time(name: str, meaning: str, label: str, figures: _Figures) -> tuple[Metric, Metric]:
    labels = [label] if label else []
    total = CounterMetricFamily(name, meaning, labels=labels)
    last = GaugeMetricFamily(f"{name}_last_timestamp_seconds", f"When {name}_total last rose, or 0.", labels=labels)
    for values, (count, at_ms) in figures.items():
        total.add_metric(values, count)
        last.add_metric(values, at_ms / 1000)
    return total, last


def serve_metrics(client: redis.Redis, settings: Settings) -> None:
    if settings.metrics_port is None:
        return
    registry = CollectorRegistry()
    registry.register(ServiceMetrics(client))
    try:
        start_http_server(settings.metrics_port, settings.metrics_host, registry)
    except OSError as error:
        raise ServiceError(
            f"Cannot serve metrics on {settings.metrics_host}:{settings.metrics_port}: {error.strerror}. "
            "Give each worker of a machine its own ISP_METRICS_PORT."
        ) from None
