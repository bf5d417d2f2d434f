"""The building blocks of the scenario's schema."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)
from pydantic_core import PydanticCustomError

from edgeloop import units
from edgeloop.errors import suggest


def mistake(key: str, message: str) -> PydanticCustomError:
    """An error about `key`, within the table being checked."""
    return PydanticCustomError("key", "{message}", {"key": key, "message": message})


class Section(BaseModel):
    """A TOML table with fixed keys."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, dict) and cls.model_config.get("extra") != "allow":
            for key in table:
                if key not in cls.model_fields:
                    raise mistake(key, f"unknown key; {suggest(key, cls.model_fields)}")
        return table


def _beside_the_scenario(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    # A file saved on Windows may separate folders with backslashes.
    return (folder / Path(str(path).replace("\\", "/")).expanduser()).resolve()


def _whole(value: object) -> int:
    number = value if type(value) is int else units.NUMBER.parse(value)
    if number != int(number):
        raise ValueError(f"{value!r} is not a whole number; write it like 5")
    return int(number)


FilePath = Annotated[Path, AfterValidator(_beside_the_scenario)]
Whole = Annotated[int, BeforeValidator(_whole)]
Number = Annotated[float, BeforeValidator(units.NUMBER.parse)]
Weight = Annotated[Number, Field(ge=0, le=1e9)]
Time = Annotated[float, BeforeValidator(units.TIME.parse), Field(gt=0, le=1e12)]
Frequency = Annotated[float, BeforeValidator(units.FREQUENCY.parse), Field(ge=1e3, le=1e13)]
Rate = Annotated[float, BeforeValidator(units.RATE.parse), Field(ge=0, le=1e9)]
Power = Annotated[float, BeforeValidator(units.POWER.parse), Field(ge=0, le=1e6)]
NoiseDensity = Annotated[float, BeforeValidator(units.NOISE_DENSITY.parse), Field(ge=1e-30, le=1)]
Gain = Annotated[float, BeforeValidator(units.GAIN.parse), Field(ge=0, le=1)]
Distance = Annotated[float, BeforeValidator(units.DISTANCE.parse), Field(ge=1e-3, le=1e9)]
Size = Annotated[float, BeforeValidator(units.SIZE.parse), Field(ge=0, le=1e15)]
Bitrate = Annotated[float, BeforeValidator(units.BITRATE.parse), Field(gt=0, le=1e15)]
