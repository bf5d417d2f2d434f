"""The optional Prometheus endpoint, served from the latest snapshot."""

from collections.abc import Callable, Iterator

from msgspec.structs import asdict
from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from edgeloop.errors import RunError
from edgeloop.protocol.address import Address
from edgeloop.protocol.feed import NetworkOverview, ServerView, Snapshot, TaskView

# The name of each metric of whole tasks, with its field in a `TaskView` and its meaning
_TASK_GAUGES = {
    "on_time_ratio": ("on_time", "Share of the tasks with a deadline that met it."),
    "task_latency_p95_seconds": ("p95", "Latency that 95% of the completed tasks kept to."),
    "energy_per_task_joules": ("energy_per_task", "Modelled device energy for each completed task."),
    "oldest_pending_seconds": ("oldest_age", "Age of the oldest pending task."),
    "dropped_tasks": ("dropped", "Tasks that were dropped."),
}

# The name of each metric of a network's servers, with its value and its meaning
_SERVER_GAUGES: dict[str, tuple[Callable[[ServerView], float], str]] = {
    "up": (lambda server: server.present, "1 if this server is in touch with the controller."),
    "devices": (lambda server: server.devices, "Devices that send to it."),
    "backlog_bits": (lambda server: server.backlog[-1], "Recent mean backlog."),
    "clock_hertz": (lambda server: server.clock, "Recent mean clock of its cores."),
}


class Metrics(Collector):
    """Serves on a thread of its own. Replace `snapshot` at any time."""

    def __init__(self, address: Address) -> None:
        self.snapshot: Snapshot | None = None
        registry = CollectorRegistry()
        registry.register(self)
        try:
            self._server, _ = start_http_server(address.port, address.host, registry)
        except OSError as error:
            raise RunError(f"cannot serve metrics on {address}: {error.strerror}; choose another port") from None
        self.port = self._server.server_port

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()

    def collect(self) -> Iterator[Metric]:
        snapshot = self.snapshot
        if snapshot is None:
            return
        yield CounterMetricFamily("edgeloop_slots", "Slots elapsed.", snapshot.slot)
        yield CounterMetricFamily("edgeloop_late_slots", "Slots that were late or skipped.", snapshot.late_slots)
        yield from _plain_gauges(snapshot)
        yield _power(snapshot)
        yield _tasks(snapshot)
        yield _backlogs(snapshot)
        yield from _task_gauges(snapshot)
        if snapshot.network is not None:
            yield from _network_totals(snapshot.network)
            yield from _server_gauges(snapshot.network)
            yield _server_power(snapshot.network)
            yield _device_handovers(snapshot)


def _latest(history: list[float]) -> float | None:
    return history[-1] if history else None


def _plain_gauges(snapshot: Snapshot) -> Iterator[Metric]:
    gauges = {
        "devices_present": ("Devices in touch with the controller.", snapshot.present),
        "server_present": ("1 if a server is in touch with the controller.", snapshot.server_present),
        "delay_seconds": (
            "Recent mean delay by Little's law, or the wait since work last arrived.",
            _latest(snapshot.delay),
        ),
        "report_wait_seconds": ("Recent mean wait for reports.", snapshot.wait),
        "decide_seconds": ("Recent mean time in the policy.", snapshot.decide),
    }
    for name, (meaning, value) in gauges.items():
        if value is not None:
            yield GaugeMetricFamily(f"edgeloop_{name}", meaning, value)


def _power(snapshot: Snapshot) -> Metric:
    gauge = GaugeMetricFamily("edgeloop_power_watts", "Recent mean power.", labels=["part", "basis"])
    watts_by_labels = {
        ("devices", "modelled"): _latest(snapshot.power),
        ("devices", "metered"): snapshot.metered_device_power,
        ("server", "modelled"): snapshot.server_power,
        ("server", "metered"): snapshot.metered_server_power,
    }
    for labels, watts in watts_by_labels.items():
        if watts is not None:
            gauge.add_metric(labels, watts)
    return gauge


def _tasks(snapshot: Snapshot) -> Metric:
    gauge = GaugeMetricFamily("edgeloop_tasks", "Tasks of this run.", labels=["state"])
    for state, count in asdict(snapshot.tasks).items():
        gauge.add_metric([state], count)
    return gauge


def _task_gauges(snapshot: Snapshot) -> Iterator[Metric]:
    """Each for the run, and under a name of its own for each device, so that a sum counts nothing twice."""
    for name, (field, meaning) in _TASK_GAUGES.items():
        if (value := _figure(snapshot.task_view, field)) is not None:
            yield GaugeMetricFamily(f"edgeloop_{name}", meaning, value)
        by_device = GaugeMetricFamily(f"edgeloop_device_{name}", meaning, labels=["device"])
        for device in snapshot.devices:
            if (value := _figure(device.task_view, field)) is not None:
                by_device.add_metric([device.name], value)
        if by_device.samples:
            yield by_device


def _figure(view: TaskView | None, field: str) -> float | None:
    return None if view is None else getattr(view, field)


def _backlogs(snapshot: Snapshot) -> Metric:
    gauge = GaugeMetricFamily("edgeloop_backlog_bits", "Recent mean backlog.", labels=["device", "queue"])
    for device in snapshot.devices:
        gauge.add_metric([device.name, "device"], device.device_backlog[-1])
        gauge.add_metric([device.name, "server"], device.server_backlog[-1])
    return gauge


def _network_totals(network: NetworkOverview) -> Iterator[Metric]:
    yield CounterMetricFamily("edgeloop_handovers", "Changes of access point.", network.handovers)
    yield GaugeMetricFamily(
        "edgeloop_servers_present", "Servers in touch with the controller.", network.servers_present
    )


def _server_gauges(network: NetworkOverview) -> Iterator[Metric]:
    for name, (value_of, meaning) in _SERVER_GAUGES.items():
        gauge = GaugeMetricFamily(f"edgeloop_server_{name}", meaning, labels=["server"])
        for server in network.servers:
            gauge.add_metric([server.name], value_of(server))
        yield gauge


def _server_power(network: NetworkOverview) -> Metric:
    gauge = GaugeMetricFamily("edgeloop_server_power_watts", "Recent mean power.", labels=["server", "basis"])
    for server in network.servers:
        for basis, watts in (("modelled", server.power), ("metered", server.metered_power)):
            if watts is not None:
                gauge.add_metric([server.name, basis], watts)
    return gauge


def _device_handovers(snapshot: Snapshot) -> Metric:
    counter = CounterMetricFamily("edgeloop_device_handovers", "Changes of access point.", labels=["device"])
    for device in snapshot.devices:
        if device.path is not None:
            counter.add_metric([device.name], device.path.handovers)
    return counter
