"""The building blocks of the scenario's schema: the base class of its tables, and the types of their values."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)
from pydantic_core import PydanticCustomError

from edgeloop import limits, units
from edgeloop.errors import suggest

INVALID_KEY = "invalid_key_of_section"  # the type of the errors that `invalid_key` makes

# The bounds here and on the types below are round numbers, orders of magnitude beyond any real system. They are not
# there to judge a value, but to keep the model's products and quotients finite.
MAX_SECONDS = 1e12
MAX_BITS = 1e15
MAX_BITRATE = 1e15  # bit/s
MAX_CYCLES_PER_BIT = 1e12
MAX_STEPS = 1000  # clocks of one cluster: as many as a `Cluster` may carry over the network

DEFAULT_AP_TX_POWER = 0.1  # W: 20 dBm, which is usual for a Wi-Fi access point


def invalid_key(key: str, message: str) -> PydanticCustomError:
    """For a validator to raise: an error about `key`, within the table that is being checked."""
    return PydanticCustomError(INVALID_KEY, "{message}", {"key": key, "message": message})


class Section(BaseModel):
    """A TOML table with fixed keys."""

    # Each validator is built when it is first used, which keeps the import quick.
    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        """Unlike pydantic's own `extra="forbid"`, this suggests the key that was meant."""
        if isinstance(table, dict) and cls.model_config.get("extra") != "allow":
            for key in table:
                if key not in cls.model_fields:
                    raise invalid_key(key, f"unknown key; {suggest(key, cls.model_fields)}")
        return table


def scenario_folder(info: ValidationInfo) -> Path:
    """The folder that the paths in a scenario start from. The loader passes it in pydantic's context."""
    context = info.context or {}
    folder: Path = context.get("folder", Path())
    return folder


def portable_path(text: str) -> Path:
    """A path from a file that may have been saved on Windows, with backslashes between its folders."""
    return Path(text.replace("\\", "/"))


def _resolve_path(path: Path, info: ValidationInfo) -> Path:
    path = portable_path(str(path)).expanduser()
    return (scenario_folder(info) / path).resolve()


def _parse_whole_number(value: object) -> int:
    if type(value) is int:  # not a bool; and a large seed would lose digits as a float
        return value
    number = units.NUMBER.parse(value)
    if not number.is_integer():
        raise ValueError(f"{value!r} is not a whole number; write it like 5")
    return int(number)


def _check_name(name: str) -> str:
    if not (0 < len(name) <= limits.NAME_LENGTH and name.isprintable()):
        raise ValueError(f"a name has 1 to {limits.NAME_LENGTH} printable characters; rename it")
    return name


PlainName = Annotated[str, AfterValidator(_check_name)]
FilePath = Annotated[Path, AfterValidator(_resolve_path)]
Whole = Annotated[int, BeforeValidator(_parse_whole_number)]
Number = Annotated[float, BeforeValidator(units.NUMBER.parse)]
CoreCount = Annotated[Whole, Field(ge=1, le=limits.CORES)]
Priority = Annotated[Whole, Field(ge=0, le=limits.PRIORITY)]
Kappa = Annotated[Number, Field(ge=0, le=1e-9)]  # κ, in W/Hz³
CyclesPerBit = Annotated[Number, Field(ge=0, le=MAX_CYCLES_PER_BIT)]
Weight = Annotated[Number, Field(ge=0, le=1e9)]  # what a watt counts for

# Each is written as a bare SI number or as a string with a unit, and holds the SI number.
Time = Annotated[float, BeforeValidator(units.TIME.parse), Field(gt=0, le=MAX_SECONDS)]
TimeOrZero = Annotated[float, BeforeValidator(units.TIME.parse), Field(ge=0, le=MAX_SECONDS)]
Deadline = Annotated[Time, Field(ge=limits.SHORTEST_DEADLINE, le=limits.LONGEST_DEADLINE)]
Frequency = Annotated[float, BeforeValidator(units.FREQUENCY.parse), Field(ge=1e3, le=1e13)]  # Hz
Rate = Annotated[float, BeforeValidator(units.RATE.parse), Field(ge=0, le=1e9)]  # 1/s
Power = Annotated[float, BeforeValidator(units.POWER.parse), Field(ge=0, le=1e6)]  # W
PositivePower = Annotated[Power, Field(gt=0)]
NoiseDensity = Annotated[float, BeforeValidator(units.NOISE_DENSITY.parse), Field(ge=1e-30, le=1)]  # W/Hz
Gain = Annotated[float, BeforeValidator(units.GAIN.parse), Field(ge=0, le=1)]  # a ratio of powers
Distance = Annotated[float, BeforeValidator(units.DISTANCE.parse), Field(ge=1e-3, le=1e9)]  # m
Size = Annotated[float, BeforeValidator(units.SIZE.parse), Field(ge=0, le=MAX_BITS)]
Bitrate = Annotated[float, BeforeValidator(units.BITRATE.parse), Field(gt=0, le=MAX_BITRATE)]


Start = TimeOrZero | Literal["spread", "random"]  # a time, or how to choose one for each device of a group


def start_validator(noun: str, example: str) -> WrapValidator:
    """One message for both forms of a `Start`. `noun` is as in "a phase"."""

    def check_start(value: Any, check: ValidatorFunctionWrapHandler) -> Any:
        try:
            return check(value)
        except ValidationError:
            remedy = f'write a time like "{example}", or "spread" or "random"'
            raise ValueError(f"{value!r} is not {noun}; {remedy}") from None

    return WrapValidator(check_start)
