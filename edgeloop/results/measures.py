"""The figures that a sweep's table has for each case: their columns, and the words and units that a reader sees."""

from typing import NamedTuple

from edgeloop.text import percentage, quantity

SHARE = "%"  # in place of a unit, for a number from 0 to 1
INDEX = ""  # in place of a unit, for Jain's index
WORST = "worst_"  # before a column: it is the figure of each run's worst device

DEFAULT_SEEDS = 5  # enough for a useful confidence interval; each more costs a simulation for every case


def format_index(value: float | None) -> str:
    """Jain's index, as in `0.973`. A missing value is a dash."""
    return "-" if value is None else f"{value:.3f}"


class Measure(NamedTuple):
    """A column of the table."""

    column: str
    heading: str  # in a printed table
    label: str  # on an axis
    unit: str

    def format(self, value: float | None) -> str:
        if self.unit == INDEX:
            return format_index(value)
        return percentage(value) if self.unit == SHARE else quantity(value, self.unit)


_MEASURES = (
    Measure("weighted_power_w", heading="weighted power", label="weighted power, modelled", unit="W"),
    Measure("device_power_w", heading="device power", label="device power, modelled", unit="W"),
    Measure("server_power_w", heading="server power", label="server power, modelled", unit="W"),
    Measure("mean_delay_s", heading="mean delay", label="mean delay", unit="s"),
    Measure("mean_backlog_bits", heading="mean backlog", label="mean backlog", unit="bit"),
    Measure("task_latency_p50_s", heading="50% of tasks", label="task latency, median", unit="s"),
    Measure("task_latency_p99_s", heading="99% of tasks", label="task latency, 99%", unit="s"),
    Measure("task_latency_mean_s", heading="mean latency", label="task latency, mean", unit="s"),
    Measure("task_latency_p95_s", heading="95% of tasks", label="task latency, 95%", unit="s"),
    Measure("on_time", heading="on time", label="on time", unit=SHARE),
    Measure("energy_per_task_j", heading="per task", label="device energy per task, modelled", unit="J"),
    Measure("dropped_share", heading="dropped", label="tasks dropped", unit=SHARE),
    Measure("oldest_pending_s", heading="oldest pending", label="age of the oldest pending task", unit="s"),
    Measure("worst_on_time", heading="on time", label="on time, at the worst device", unit=SHARE),
    Measure("worst_mean_delay_s", heading="mean delay", label="mean delay, at the worst device", unit="s"),
    Measure("worst_task_latency_p95_s", heading="95% of tasks", label="95% latency, at the worst device", unit="s"),
    Measure("worst_energy_per_task_j", heading="per task", label="energy per task, at the worst device", unit="J"),
    Measure("worst_power_w", heading="power", label="power, modelled, at the worst device", unit="W"),
    Measure("jain_power", heading="power's index", label="Jain's index of the devices' power", unit=INDEX),
    Measure("jain_delay", heading="delay's index", label="Jain's index of the devices' mean delay", unit=INDEX),
)

# Those that each point's summary gives, by column, in the order of the table
MEASURES = {measure.column: measure for measure in _MEASURES}

# A tuned comparison has it too.
SAVING = Measure("saving", heading="saving", label="weighted power saved against local execution", unit=SHARE)

PLOTTABLE = MEASURES | {SAVING.column: SAVING}


def margin_column(measure: str) -> str:
    """The column of the table that holds half the width of a measure's 95% interval."""
    return f"{measure}_ci95"
