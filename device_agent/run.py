"""A device's part in one run: carries out each slot's decision, and reports what came of it."""

from device_agent.task_manager import TaskManager
from device_agent.transmitter import Transmitter
from device_agent.work import FluidWork, Offer, TaskWork
from edgeloop.hardware.interfaces import Hardware
from edgeloop.model.fields import DeviceFields, Source, field_names
from edgeloop.model.radio import link_rate
from edgeloop.protocol.messages import DeviceDecision, DeviceSetup, Path, Report, Status
from edgeloop.protocol.reported import FURTHER_DEVICE_FIELDS, further_values
from edgeloop.runtime.driver import CpuDriver, read_sensors

_FLOWS = field_names(DeviceFields, Source.FLOW)
_MOST_CYCLES_PER_BIT = 1e12  # within what a status may carry


class DeviceRun:
    """A newly declared field only has to be set in `fields`, and the next report carries it."""

    def __init__(self, setup: DeviceSetup, hardware: Hardware, tasks: TaskManager, remote: bool) -> None:
        """`remote` says that task data crosses a real network."""
        device = setup.device
        self.fields = DeviceFields(
            gain=0.0,
            device_backlog=0.0,
            cycles_per_bit=device.cycles_per_bit,
            applied_frequency=0.0,
            applied_tx_power=0.0,
            applied_share=0.0,
            modelled_cpu_power=0.0,
            modelled_radio_power=0.0,
        )
        self._clear_flows()
        self.cpu = CpuDriver(hardware, device.cpu)
        self._setup = setup
        self._hardware = hardware
        self._tasks = tasks
        self._dispatcher = tasks.dispatcher
        self._path = Path(server=0, gain=0.0, band=setup.band, link=device.link)
        self._transmitter = Transmitter(hardware.radio, setup)
        self._reported_arrivals = 0.0  # bits

        # A throughput trace is emulated by pacing, whatever the real network could carry.
        real_cable = remote and device.link.wired and not device.link.is_traced
        real_link = self._transmitter.real or real_cable
        self._measures_goodput = setup.run.realtime and real_link
        has_sensors = self._transmitter.real or hardware.health is not None or hardware.meter is not None
        self.has_status = has_sensors or not device.fluid

        self.work: FluidWork | TaskWork
        if device.fluid:
            self.work = FluidWork(setup, self.fields, self.cpu)
        else:
            self.work = TaskWork(setup, self.fields, self.cpu, tasks, real_link=self._measures_goodput)

    def open_slot(self, slot: int, decision: DeviceDecision | None, disconnected: bool, now: float) -> None:
        """Set the CPU and the radio, and give the work what they offer."""
        fields = self.fields
        if decision is not None and decision.path is not None:
            self._path = decision.path
            if not self._transmitter.real:
                fields.gain = decision.path.gain
        link = self._path.link
        if decision is not None:
            speed = self.cpu.set(decision.frequencies)
            fields.applied_tx_power = self._transmitter.set_power(decision.tx_power)
            fields.applied_share = min(decision.share, 1.0)
            sending = decision.tx_power > 0 or link.wired
        else:  # the band may be another's by now, so only the CPU goes on
            speed = self.cpu.set(self._frequencies_without_decision(disconnected))
            fields.applied_tx_power = self._transmitter.set_power(None)
            fields.applied_share = 0.0
            sending = False
        fields.applied_frequency = self.cpu.mean_clock
        power = fields.applied_tx_power if sending else 0.0
        rate = link_rate(self._path.band, link, fields.gain, power, fields.applied_share) * self._rate_scale()
        offer = Offer(
            speed=speed,
            rate=rate,
            tx_power=power,
            decided=decision is not None,
            disconnected=disconnected,
            steering=None if decision is None else decision.steering,
            path=self._path,
        )
        self.work.open_slot(slot, offer, now)

    def report(self, slot: int) -> Report:
        fields = self.fields
        gain = self._transmitter.sense(slot)
        if self._setup.network is None or self._transmitter.real:
            fields.gain = gain or 0.0
        self.work.update_fields()
        status = self.status() if self.has_status else None
        report = Report(
            slot=slot,
            gain=gain,
            device_backlog=fields.device_backlog,
            arrived=fields.arrived,
            local=fields.local,
            offloaded=fields.offloaded,
            applied_frequency=fields.applied_frequency,
            applied_tx_power=fields.applied_tx_power,
            applied_share=fields.applied_share,
            modelled_cpu_power=fields.modelled_cpu_power,
            modelled_radio_power=fields.modelled_radio_power,
            arrived_earlier=self._reported_arrivals,
            status=status,
            further=further_values(fields, FURTHER_DEVICE_FIELDS),
            shown=self.work.show() if self._setup.run.shows_tasks and isinstance(self.work, TaskWork) else None,
            access_point=self._transmitter.access_point,
        )
        self._reported_arrivals += fields.arrived
        self._clear_flows()
        return report

    def status(self) -> Status:
        tasks = self._tasks
        device = self._setup.device
        uplinks = self._dispatcher.uplinks
        has_network = self._setup.network is not None
        goodput = uplinks[self._path.server].goodput.rate if self._measures_goodput else None
        run_ledger = tasks.run_ledger()
        return Status(
            ledger=run_ledger.ledger,
            ledger_id=run_ledger.ledger_id,
            cycles_per_bit=min(self.fields.cycles_per_bit, _MOST_CYCLES_PER_BIT),
            rate_scale=self._rate_scale(),
            server_reachable=device.fluid or has_network or uplinks[0].reachable,
            readings=read_sensors(self._hardware, self.fields, self._transmitter.gain_age, goodput),
            first_event=tasks.events.first,
            events=tasks.events.oldest(),
            oldest_age=tasks.oldest_age(),
            cut_off_from=self._dispatcher.unusable_servers() if has_network and not device.fluid else (),
        )

    def take_notices(self) -> list[str]:
        return self._transmitter.take_notices()

    def _frequencies_without_decision(self, disconnected: bool) -> list[float]:
        """After one lost decision the CPU goes on as it was. With the controller gone, it clears its own queue."""
        if not disconnected:
            return self.cpu.frequencies
        return self.cpu.max_frequencies if self.work.backlog else self.cpu.idle_frequencies

    def _rate_scale(self) -> float:
        return self._dispatcher.uplinks[self._path.server].goodput.scale if self._measures_goodput else 1.0

    def _clear_flows(self) -> None:
        for name in _FLOWS:
            setattr(self.fields, name, 0.0)
