"""The tables of the fixed side: `[radio]` and `[server]`, their named forms, and the backhaul between them."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from edgeloop import limits
from edgeloop.model.radio import Band, Link
from edgeloop.model.types import LARGEST
from edgeloop.scenario.cpus import CpuSection
from edgeloop.scenario.fields import (
    DEFAULT_AP_TX_POWER,
    MAX_BITRATE,
    Bitrate,
    Frequency,
    NoiseDensity,
    Number,
    PlainName,
    PositivePower,
    Power,
    Section,
    TimeOrZero,
    Weight,
    Whole,
    invalid_key,
)
from edgeloop.scenario.groups import Group
from edgeloop.scenario.points import Position
from edgeloop.scenario.sources import WiredChannel
from edgeloop.scenario.traces import ThroughputTrace
from edgeloop.scenario.workloads import MeasuredCosts

# The paper's radio.
_DEFAULT_BANDWIDTH = 10e6  # ω, Hz
_DEFAULT_NOISE_DENSITY = 10 ** (-20.4)  # N₀, W/Hz: −174 dBm/Hz
_DEFAULT_MIN_SHARE = 1e-4  # ε

AIRTIME_KEYS = ("efficiency", "top_rate", "active_power")
_BSSID = re.compile(r"[0-9a-f]{2}(:[0-9a-f]{2}){5}")

_SiteCount = Annotated[Whole, Field(ge=1, le=limits.SITES)]


def _check_bssid(text: str) -> str:
    bssid = text.strip().lower().replace("-", ":")
    if not _BSSID.fullmatch(bssid):
        raise ValueError(f'{text!r} is not a BSSID; write it like "02:00:5e:10:00:01", as `iw dev wlan0 link` does')
    return bssid


class RadioSection(Section):
    """The `[radio]` table: the medium that the devices of an access point share."""

    access: Literal["fdma", "airtime"] = "fdma"
    bandwidth: Frequency = _DEFAULT_BANDWIDTH
    noise_density: NoiseDensity = _DEFAULT_NOISE_DENSITY
    min_share: Annotated[Number, Field(ge=0, le=1)] = _DEFAULT_MIN_SHARE
    ap_tx_power: PositivePower = DEFAULT_AP_TX_POWER
    efficiency: Annotated[Number, Field(gt=0, le=1)] | None = None
    top_rate: Bitrate | None = None
    active_power: Power | None = None
    delay: TimeOrZero | None = None
    downlink_rate: Bitrate | None = None
    receive_power: Power | None = None
    handover: TimeOrZero | None = None

    @model_validator(mode="after")
    def _refuse_airtime_keys_under_fdma(self) -> Self:
        if self.access == "fdma":
            for key in AIRTIME_KEYS:
                if getattr(self, key) is not None:
                    raise invalid_key(key, 'has no meaning under FDMA; remove it, or set radio.access = "airtime"')
        return self

    def band(self) -> Band:
        """The model of the medium."""
        return Band(
            airtime=self.access == "airtime",
            bandwidth=self.bandwidth,
            noise=self.noise_density * self.bandwidth,
            min_share=self.min_share,
            efficiency=self.efficiency or 1.0,
        )

    def link(self, group: Group | None) -> Link:
        """The model of the transmitter that each device of `group` has. Without one, it has no power."""
        delay = self.delay or 0.0
        downlink_rate = self.downlink_rate or LARGEST
        if group is not None and isinstance(group.channel, WiredChannel):
            cable = group.channel
            return Link(
                max_power=0.0,
                min_power=0.0,
                top_rate=cable.rate,
                active_power=0.0,
                wired=True,
                delay=delay if cable.delay is None else cable.delay,
                downlink_rate=cable.downlink_rate or downlink_rate,
            )
        if group is not None and isinstance(group.channel, ThroughputTrace):
            modem = group.channel
            return Link(
                max_power=0.0,
                min_power=0.0,
                top_rate=MAX_BITRATE,  # until its trace has been read
                active_power=(self.active_power if modem.active_power is None else modem.active_power) or 0.0,
                wired=True,
                is_traced=True,
                delay=delay if modem.delay is None else modem.delay,
                downlink_rate=modem.downlink_rate or downlink_rate,
                receive_power=(self.receive_power if modem.receive_power is None else modem.receive_power) or 0.0,
            )
        return Link(
            max_power=group.max_tx_power if group else 0.0,
            min_power=group.min_tx_power if group else 0.0,
            top_rate=self.top_rate or MAX_BITRATE,  # which is as good as none
            active_power=self.active_power or 0.0,
            wired=False,
            delay=delay,
            downlink_rate=downlink_rate,
            receive_power=self.receive_power or 0.0,
        )


class AccessPointSection(RadioSection):
    """An `[access_points.NAME]` table: one access point, or several that differ only in their places."""

    count: _SiteCount | None = None
    position: Position | None = None
    bssid: Annotated[str, AfterValidator(_check_bssid)] | None = None


class BackhaulSection(Section):
    """The `[backhaul]` table: the way to a server from any access point but its own."""

    delay: TimeOrZero | None = None  # each way
    rate: Bitrate | None = None


class ServerSection(BackhaulSection):
    """The `[server]` table, or a `[servers.NAME]` table. Its `delay` and `rate` win over those of `[backhaul]`."""

    weight: Weight = 0.0
    cpu: CpuSection
    measured: MeasuredCosts | None = None  # the loader adds those of the CPU's profile
    sharing: Literal["cores", "equal"] | None = None
    access_point: PlainName | None = None
    count: _SiteCount | None = None
    position: Position | None = None  # it then has an access point of its own name there

    @model_validator(mode="after")
    def _check_keys_agree(self) -> Self:
        if self.position is not None and self.access_point is not None:
            raise invalid_key("position", "gives the server an access point of its own; remove it, or access_point")
        if self.sharing == "equal" and len(self.cpu) > 1:
            raise invalid_key("sharing", "'equal' needs cores that are all alike; give the CPU as one cluster")
        return self

    @property
    def is_in_a_network(self) -> bool:
        keys = (self.delay, self.rate, self.access_point, self.count, self.position)
        return any(value is not None for value in keys)


def with_site_defaults(document: dict[str, Any]) -> dict[str, Any]:
    """Each named access point gets what it leaves out from `[radio]`, and each named server from `[server]`."""
    document = dict(document)
    radio = document.get("radio", {})
    if isinstance(radio, dict) and _has_only_throughput_traces(document):
        radio = document["radio"] = {"access": "airtime"} | radio
    if isinstance(radio, dict) and isinstance(document.get("access_points"), dict):
        document["access_points"] = {name: _over(radio, own) for name, own in document["access_points"].items()}
    server = document.get("server", {})
    if isinstance(server, dict) and isinstance(document.get("servers"), dict):
        document["servers"] = {name: _over(server, own) for name, own in document["servers"].items()}
        document.pop("server", None)
    return document


def _has_only_throughput_traces(document: dict[str, Any]) -> bool:
    """Nobody then uses the band, and the user need not say how it is shared."""
    try:
        return all(group["channel"]["model"] == "throughput" for group in document["devices"].values())
    except (LookupError, TypeError, AttributeError):  # the schema refuses it
        return False


def _over(defaults: dict[str, Any], own: Any) -> Any:
    if not isinstance(own, dict):
        return own  # the schema refuses it
    if own.get("access") == "fdma":
        defaults = {key: value for key, value in defaults.items() if key not in AIRTIME_KEYS}
    return defaults | own
