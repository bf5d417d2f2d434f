"""Profiles: what a CPU draws at each step, shipped for a board or written by `edgeloop calibrate`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from edgeloop import limits
from edgeloop.errors import InputError, suggest
from edgeloop.formats import DocumentFormat
from edgeloop.model.cpu import Cluster
from edgeloop.scenario.busy_power import BusyPower, StatedStep, check_length, is_below_idle, stepped_cluster
from edgeloop.scenario.fields import (
    MAX_CYCLES_PER_BIT,
    MAX_STEPS,
    CoreCount,
    Frequency,
    Kappa,
    Number,
    PlainName,
    Power,
    Section,
    Time,
    Whole,
    invalid_key,
    portable_path,
)
from edgeloop.scenario.validation_errors import describe_first_error
from edgeloop.scenario.workloads import MeasuredCosts, MeasuredSection
from edgeloop.tables.toml_files import read_toml

PROFILE_FORMAT = DocumentFormat("profile")
_BOARDS_FOLDER = Path(__file__).with_name("boards")


@dataclass(frozen=True)
class Profile:
    """What a scenario takes from a profile: a CPU, and what each workload costs on it."""

    clusters: tuple[Cluster, ...]
    cycles_per_bit: dict[str, float]  # by workload
    workloads: dict[str, MeasuredSection]


class _StepSection(Section):
    """One clock of a cluster, and the whole cluster's power at it."""

    clock: Frequency
    busy: BusyPower
    idle: Power
    estimated: list[Literal["busy", "idle"]] = Field(default_factory=list)  # the figures that were not measured

    @model_validator(mode="after")
    def _check_busy_is_not_below_idle(self) -> Self:
        if is_below_idle(self.busy, self.idle):
            raise invalid_key("busy", "less than the idle power; are the two swapped?")
        return self


class _FitSection(Section):
    """How well κf³ describes the steps. It is only for people to read: policies use the steps themselves."""

    kappa: Kappa
    worst_error: Number


class _ClusterSection(Section):
    """Cores that share a clock, with either steps or κf³ up to `max_frequency`."""

    cores: CoreCount
    steps: Annotated[list[_StepSection], Field(max_length=MAX_STEPS)] = Field(default_factory=list)
    max_frequency: Frequency | None = None
    kappa: Kappa | None = None
    idle: Power | None = None  # beside κf³
    estimated: list[Literal["cores", "max_frequency", "kappa", "idle"]] = Field(default_factory=list)
    switch_time: Time | None = None
    fit: _FitSection | None = None

    @model_validator(mode="after")
    def _check_one_power_model(self) -> Self:
        if self.steps:
            has_one_model = self.max_frequency is None and self.kappa is None
        else:
            has_one_model = self.max_frequency is not None and self.kappa is not None
        if not has_one_model:
            raise invalid_key("steps", "give either steps, or both max_frequency and kappa")
        if self.steps and self.idle is not None:
            raise invalid_key("idle", "is for a cluster with kappa, since each step has its own; remove it")
        for index, step in enumerate(self.steps):
            check_length(f"steps.{index}.busy", step.busy, self.cores)
        clocks = {step.clock for step in self.steps}
        if len(clocks) < len(self.steps):
            raise invalid_key("steps", "a clock is listed twice; keep one line for each")
        return self

    def build(self) -> Cluster:
        if self.max_frequency is not None and self.kappa is not None:
            return Cluster(
                cores=self.cores, max_frequency=self.max_frequency, kappa=self.kappa, idle_power=self.idle or 0.0
            )
        ascending = sorted(self.steps, key=lambda step: step.clock)
        steps = [StatedStep(clock=step.clock, busy=step.busy, idle=step.idle) for step in ascending]
        return stepped_cluster(self.cores, steps)


class _RadioSection(Section):
    """What `calibrate` found out about the radio. It is only for people to read."""

    obeys_tx_power: bool
    slope: Number  # dB at the receiver for each dB asked for


_CyclesPerBit = Annotated[Number, Field(gt=0, le=MAX_CYCLES_PER_BIT)]


class _ProfileFile(Section):
    version: Annotated[Whole, Field(ge=1)]
    notes: list[str] = Field(default_factory=list)
    clusters: Annotated[list[_ClusterSection], Field(min_length=1, max_length=limits.CORES)]
    cycles_per_bit: dict[PlainName, _CyclesPerBit] = Field(default_factory=dict)
    workloads: MeasuredCosts = Field(default_factory=dict)
    radio: _RadioSection | None = None


def board_names() -> list[str]:
    """The boards whose profiles ship with edgeloop."""
    return sorted(path.stem for path in _BOARDS_FOLDER.glob("*.toml"))


def load_profile(name: str, folder: Path) -> Profile:
    """A shipped board by its name, or a file by its path from `folder`. Raises InputError."""
    path = _profile_path(name, folder)
    document = read_toml(path)
    if "version" in document:  # without one, the schema refuses the profile below
        document = PROFILE_FORMAT.upgrade(document, path)
    try:
        tables = _ProfileFile.model_validate(document)
    except ValidationError as error:
        raise InputError(f"{path}: {describe_first_error(error, document)}") from None
    clusters = tuple(cluster.build() for cluster in tables.clusters)
    return Profile(clusters=clusters, cycles_per_bit=tables.cycles_per_bit, workloads=tables.workloads)


def _profile_path(name: str, folder: Path) -> Path:
    if name in board_names():
        return _BOARDS_FOLDER / f"{name}.toml"
    path = folder / portable_path(name).expanduser()
    if not path.suffix and not path.is_file():
        raise InputError(f"'{name}' is neither a board nor a profile file; {suggest(name, board_names())}")
    return path
