"""The optional Prometheus endpoint, served from the latest snapshot."""

from collections.abc import Iterator

from msgspec.structs import asdict
from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from edgeloop.errors import RunError
from edgeloop.protocol.address import Address
from edgeloop.protocol.feed import Snapshot


class Metrics(Collector):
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
        if (now := self.snapshot) is None:
            return
        yield CounterMetricFamily("edgeloop_slots", "Slots elapsed.", now.slot)
        yield CounterMetricFamily("edgeloop_late_slots", "Slots that were late or skipped.", now.late_slots)
        gauges = {
            "devices_present": ("Devices in touch with the controller.", now.present),
            "server_present": ("1 if the server is in touch with the controller.", now.server_present),
            "delay_seconds": ("Recent mean delay, by Little's law.", now.delay[-1] if now.delay else None),
            "report_wait_seconds": ("Recent mean wait for reports.", now.wait),
            "decide_seconds": ("Recent mean time in the policy.", now.decide),
        }
        for name, (meaning, value) in gauges.items():
            if value is not None:
                yield GaugeMetricFamily(f"edgeloop_{name}", meaning, value)

        power = GaugeMetricFamily("edgeloop_power_watts", "Recent mean power.", labels=["part", "basis"])
        for labels, watts in [
            (["devices", "modelled"], now.power[-1] if now.power else None),
            (["devices", "metered"], now.metered_device_power),
            (["server", "modelled"], now.server_power),
            (["server", "metered"], now.metered_server_power),
        ]:
            if watts is not None:
                power.add_metric(labels, watts)
        tasks = GaugeMetricFamily("edgeloop_tasks", "Tasks of this run.", labels=["state"])
        for state, count in asdict(now.tasks).items():
            tasks.add_metric([state], count)
        backlog = GaugeMetricFamily("edgeloop_backlog_bits", "Recent mean backlog.", labels=["device", "queue"])
        for device in now.devices:
            backlog.add_metric([device.name, "device"], device.device_backlog[-1])
            backlog.add_metric([device.name, "server"], device.server_backlog[-1])
        yield from (power, tasks, backlog)
