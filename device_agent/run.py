"""A device's part in one run: carries out each slot's decision, and reports what came of it."""

from device_agent.task_manager import TaskManager
from device_agent.transmitter import Transmitter
from device_agent.uplink import Pace
from device_agent.work import FluidWork, TaskWork
from edgeloop.hardware.interfaces import Hardware
from edgeloop.model.fields import DeviceFields, Source, field_names
from edgeloop.model.radio import link_power, link_rate
from edgeloop.protocol.messages import DeviceDecision, DeviceSetup, Report, Status
from edgeloop.protocol.reported import FURTHER_DEVICE_FIELDS, further_values
from edgeloop.runtime.driver import CpuDriver, read_sensors

_FLOWS = field_names(DeviceFields, Source.FLOW)
_SHORTEST_WINDOW = 0.5  # of a slot: even after a late decision, a slot's bits are spread over this much


class DeviceRun:
    """A newly declared field only has to be set in `fields`, and the next report carries it."""

    def __init__(self, setup: DeviceSetup, hardware: Hardware, tasks: TaskManager, remote: bool) -> None:
        """`remote` says that task data crosses a real network."""
        device = setup.device
        self.fields = DeviceFields(
            gain=0.0,
            applied_frequency=0.0,
            applied_tx_power=0.0,
            applied_share=0.0,
            modelled_cpu_power=0.0,
            modelled_radio_power=0.0,
        )
        self._clear_flows()
        self.cpu = CpuDriver(hardware, device.cpu)
        self.work: FluidWork | TaskWork
        if device.fluid:
            self.work = FluidWork(setup, self.fields)
        else:
            self.work = TaskWork(setup, self.fields, tasks, real_cpu=self.cpu.real)

        self._setup = setup
        self._hardware = hardware
        self._tasks = tasks
        self._transmitter = Transmitter(hardware.radio, setup)
        self._next_arrival_slot = 0
        self._reported_arrivals = 0.0  # bits

        real_link = self._transmitter.real or (device.link.wired and remote)
        self._measures_goodput = setup.run.realtime and real_link
        has_sensors = self._transmitter.real or hardware.health is not None or hardware.meter is not None
        self.has_status = has_sensors or not device.fluid

    def open_slot(
        self, slot: int, decision: DeviceDecision | None, disconnected: bool, time_left: float, now: float
    ) -> None:
        """Set the CPU and the radio, and spend what they offer. The slot ends in `time_left` seconds."""
        band = self._setup.band
        link = self._setup.device.link
        fields = self.fields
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
        power = fields.applied_tx_power if sending else 0.0
        rate = link_rate(band, link, fields.gain, power, fields.applied_share)
        radio_offer = rate * self._rate_scale() * self._setup.run.slot

        if isinstance(self.work, FluidWork):
            cpu_used, radio_used = self.work.spend(speed, radio_offer)
        else:
            pace = Pace(
                slot=slot,
                seconds_per_bit=self._seconds_per_bit(radio_offer, time_left),
                modelled_rate=link_rate(band, link, fields.gain, power, 1.0),
            )
            cpu_used, radio_used = self.work.spend(speed, radio_offer, pace, has_signal=fields.gain > 0, now=now)
        fields.applied_frequency = self.cpu.mean_clock
        fields.modelled_cpu_power = self.cpu.power(cpu_used)
        fields.modelled_radio_power = link_power(band, link, power, fields.applied_share, radio_used)

    def close_slot(self, slot: int, next_slot: int, now: float) -> None:
        # A controller that was restarted may count a slot again. Its work has arrived already.
        self.work.close(range(max(slot, self._next_arrival_slot), next_slot), now)
        self._next_arrival_slot = max(next_slot, self._next_arrival_slot)

    def report(self, slot: int) -> Report:
        fields = self.fields
        gain = self._transmitter.sense(slot)
        fields.gain = gain or 0.0
        self.work.update_fields()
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
            status=self.status() if self.has_status else None,
            further=further_values(fields, FURTHER_DEVICE_FIELDS),
        )
        self._reported_arrivals += fields.arrived
        self._clear_flows()
        return report

    def status(self) -> Status:
        tasks = self._tasks
        device = self._setup.device
        mean_cycles_per_bit = device.cycles_per_bit if device.fluid else tasks.costs.mean(device.mix)
        goodput = tasks.uplink.goodput.rate if self._measures_goodput else None
        run_ledger = tasks.run_ledger()
        return Status(
            ledger=run_ledger.ledger,
            ledger_id=run_ledger.ledger_id,
            cycles_per_bit=tasks.queue.cycles_per_bit(if_empty=mean_cycles_per_bit),
            rate_scale=self._rate_scale(),
            server_reachable=device.fluid or tasks.uplink.reachable,
            readings=read_sensors(self._hardware, self._transmitter.gain_age, goodput),
            first_event=tasks.events.first,
            events=tasks.events.oldest(),
        )

    def _frequencies_without_decision(self, disconnected: bool) -> list[float]:
        """After one lost decision the CPU goes on as it was. With the controller gone, it clears its own queue."""
        if not disconnected:
            return self.cpu.frequencies
        return self.cpu.max_frequencies if self.work.backlog else self.cpu.idle_frequencies

    def _seconds_per_bit(self, radio_offer: float, time_left: float) -> float:
        """The bits are spread over what is left of the slot, so that the server can count them at its end."""
        run = self._setup.run
        if not run.realtime or not radio_offer:
            return 0.0
        return max(time_left, _SHORTEST_WINDOW * run.slot) / radio_offer

    def _rate_scale(self) -> float:
        return self._tasks.uplink.goodput.scale if self._measures_goodput else 1.0

    def _clear_flows(self) -> None:
        for name in _FLOWS:
            setattr(self.fields, name, 0.0)
