"""Profiles: what a CPU draws at each step, shipped for a board or written by `edgeloop calibrate`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from edgeloop import limits
from edgeloop.errors import InputError, suggest
from edgeloop.formats import DocumentFormat
from edgeloop.model.cpu import Cluster
from edgeloop.scenario.fields import Frequency, Number, Power, Section, Time, Whole, mistake
from edgeloop.scenario.validation_errors import describe_first_error
from edgeloop.tables.toml_files import read_toml

PROFILE_FORMAT = DocumentFormat("profile")
_BOARDS = Path(__file__).with_name("boards")
_Kappa = Annotated[Number, Field(ge=0, le=1e-9)]


@dataclass(frozen=True)
class Profile:
    clusters: tuple[Cluster, ...]
    cycles_per_bit: dict[str, float]  # by workload


class _Step(Section):
    clock: Frequency
    busy: Power
    idle: Power
    estimated: list[Literal["busy", "idle"]] = Field(default_factory=list)

    @model_validator(mode="after")
    def _work_costs_power(self) -> Self:
        if self.busy < self.idle:
            raise mistake("busy", "less than the idle power; are the two swapped?")
        return self


class _Fit(Section):
    """How well κf³ describes a table. For the reader: policies use the table itself."""

    kappa: _Kappa
    worst_error: Number


class _Cluster(Section):
    cores: Annotated[Whole, Field(ge=1, le=limits.CORES)]
    steps: Annotated[list[_Step], Field(max_length=1000)] = Field(default_factory=list)
    max_frequency: Frequency | None = None
    kappa: _Kappa | None = None
    estimated: list[Literal["cores", "max_frequency", "kappa"]] = Field(default_factory=list)
    switch_time: Time | None = None
    fit: _Fit | None = None

    @model_validator(mode="after")
    def _has_one_power_model(self) -> Self:
        if [self.max_frequency is None, self.kappa is None] != [bool(self.steps)] * 2:
            raise mistake("steps", "give either steps, or both max_frequency and kappa")
        if len({step.clock for step in self.steps}) < len(self.steps):
            raise mistake("steps", "a clock is listed twice; keep one line for each")
        return self

    def build(self) -> Cluster:
        steps = tuple(sorted((step.clock, step.busy, step.idle) for step in self.steps))
        return Cluster(self.cores, self.max_frequency or steps[-1][0], self.kappa or 0.0, steps)


class _Radio(Section):
    obeys_tx_power: bool
    slope: Number  # dB at the receiver for each dB asked for


class _File(Section):
    version: Annotated[Whole, Field(ge=1)]
    notes: list[str] = Field(default_factory=list)
    clusters: Annotated[list[_Cluster], Field(min_length=1, max_length=limits.CORES)]
    cycles_per_bit: dict[str, Annotated[Number, Field(gt=0, le=1e12)]] = Field(default_factory=dict)
    radio: _Radio | None = None


def board_names() -> list[str]:
    return sorted(path.stem for path in _BOARDS.glob("*.toml"))


def load_profile(name: str, folder: Path) -> Profile:
    """A shipped board by its name, or a file by its path from `folder`."""
    path = _locate(name, folder)
    table = read_toml(path)
    if "version" in table:  # a profile must have one, which the schema says
        table = PROFILE_FORMAT.upgrade(table, path)
    try:
        file = _File.model_validate(table)
    except ValidationError as error:
        raise InputError(f"{path}: {describe_first_error(error, table)}") from None
    return Profile(tuple(cluster.build() for cluster in file.clusters), file.cycles_per_bit)


def _locate(name: str, folder: Path) -> Path:
    if name in board_names():
        return _BOARDS / f"{name}.toml"
    path = folder / Path(name.replace("\\", "/")).expanduser()
    if not path.suffix and not path.is_file():
        raise InputError(f"'{name}' is neither a board nor a profile file; {suggest(name, board_names())}")
    return path
