"""What this machine can set and measure, found with the backends' own probes. It changes nothing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import groupby

from edgeloop.errors import EdgeloopError, describe_error
from edgeloop.hardware import firmware, health, wifi_probe
from edgeloop.hardware.background import call_with_timeout
from edgeloop.hardware.boards import profile_remedy
from edgeloop.hardware.cores import choose_policies, format_cpus
from edgeloop.hardware.cpufreq_policy import HZ_PER_KHZ, CpufreqPolicy
from edgeloop.hardware.errors import UnavailableError
from edgeloop.hardware.meters import hwmon, rapl
from edgeloop.hardware.meters.hwmon_sensor import Sensor, find_sensors
from edgeloop.hardware.operating_system import CPUFREQ, OperatingSystem
from edgeloop.hardware.route_check import rival_route, wrong_way
from edgeloop.text import quantity

_CAP_NET_ADMIN_BIT = 12  # in a process's mask of capabilities
# A busy Pi draws over twice its idle current, so a sensor that is this full with the board at rest will clip.
_FULL_AT_REST = 0.45
# Services that set the clock too, by the name of their process, which the kernel cuts to 15 characters.
_COMPETING_SERVICES = {
    "power-profiles-": "power-profiles-daemon",
    "tuned": "tuned",
    "auto-cpufreq": "auto-cpufreq",
    "thermald": "thermald",
    "cpufreqd": "cpufreqd",
}


@dataclass(frozen=True)
class Finding:
    """One line of the doctor's report: something that works, or a problem with its remedy."""

    part: str  # such as "cpu" or "meter ina"
    ok: bool
    detail: str
    remedy: str | None = None


# A check yields a line of text for each thing that works, and an UnavailableError for each that does not.
# It raises the error instead if it cannot go on.
_Results = Iterator[str | UnavailableError]


def examine(operating_system: OperatingSystem, server: str | None = None) -> list[Finding]:
    """Run every check that suits this kind of machine. `server` is the host that it would send tasks to."""
    checks: dict[str, Callable[[OperatingSystem], _Results]] = {
        "board": _check_board,
        "cpu": _check_cpu,
        "radio": partial(_check_radio, server=server),
        "meter ina": _check_ina,
        "meter hwmon": _check_other_sensors,
    }
    if firmware.is_pi(operating_system):
        checks["meter pmic"] = _check_pmic
        checks["firmware"] = _check_firmware
    else:
        checks["meter rapl"] = _check_rapl
    checks["temperature"] = _check_temperature
    checks["encryption"] = _check_encryption

    findings: list[Finding] = []
    for part, check in checks.items():
        findings.extend(_as_findings(part, check(operating_system)))
    return findings


def _as_findings(part: str, results: _Results) -> Iterator[Finding]:
    """Each step of the check has a time limit, so a driver that hangs or fails becomes a finding too."""
    try:
        while True:
            result = call_with_timeout(lambda: next(results, None))
            if result is None:
                return
            if isinstance(result, UnavailableError):
                yield Finding(part=part, ok=False, detail=result.problem, remedy=result.remedy)
            else:
                yield Finding(part=part, ok=True, detail=result)
    except UnavailableError as error:
        yield Finding(part=part, ok=False, detail=error.problem, remedy=error.remedy)
    except (OSError, ValueError, EdgeloopError) as error:
        remedy = "run `sudo dmesg` for the driver's own account"
        yield Finding(part=part, ok=False, detail=describe_error(error), remedy=remedy)


def _check_board(operating_system: OperatingSystem) -> _Results:
    if model := firmware.board_model(operating_system):
        yield f"{model}: in a scenario, {profile_remedy(model)}"


def _check_cpu(operating_system: OperatingSystem) -> _Results:
    policies = choose_policies(operating_system)
    for description, group in groupby(policies.working, _describe_policy):
        similar_policies = list(group)
        cpus = {cpu for policy in similar_policies for cpu in policy.cpus}
        yield f"{len(cpus)} cores (CPU {format_cpus(cpus)}), {len(similar_policies[0].cpus)} to a clock: {description}"
    if resting := {cpu for policy in policies.resting for cpu in policy.cpus}:
        yield f"CPU {format_cpus(resting)} are hyperthreads of those, and run tasks only if --cpus names them"
    for policy in policies.working:
        yield from _check_limits(policy)
    yield from _check_boost(operating_system, policies.working[0])
    yield from _check_competing_services(operating_system)
    for policy in policies.all:
        policy.check_permission()


def _check_boost(operating_system: OperatingSystem, policy: CpufreqPolicy) -> _Results:
    """The other x86 drivers count turbo clocks among their steps, and keep to the one that is set."""
    if policy.driver == "acpi-cpufreq" and operating_system.read_or_none(f"{CPUFREQ}/boost") == "1":
        yield UnavailableError(
            problem="turbo is on, so the chip may run above its top step",
            remedy=f"run `echo 0 | sudo tee {CPUFREQ}/boost`",
        )


def _describe_policy(policy: CpufreqPolicy) -> str:
    lowest = quantity(policy.steps[0] * HZ_PER_KHZ, "Hz")
    highest = quantity(policy.steps[-1] * HZ_PER_KHZ, "Hz")
    method = "the userspace governor" if policy.has_userspace else "min = max"
    driver = f"{policy.driver}, now under {policy.governor()}"
    return f"{len(policy.steps)} steps from {lowest} to {highest}, set by {method} ({driver})"


def _check_limits(policy: CpufreqPolicy) -> _Results:
    hardware_min = policy.read_khz("cpuinfo_min_freq")
    hardware_max = policy.read_khz("cpuinfo_max_freq")
    if len(policy.steps) == 1 and hardware_min < hardware_max:
        yield UnavailableError(
            problem=f"the limits of policy{policy.number} leave one step",
            remedy=(
                f"run `echo {hardware_max} | sudo tee {policy.path('scaling_max_freq')}; "
                f"echo {hardware_min} | sudo tee {policy.path('scaling_min_freq')}`"
            ),
        )


def _check_competing_services(operating_system: OperatingSystem) -> _Results:
    name_files = operating_system.glob("/proc/[0-9]*/comm")
    running = {operating_system.read_or_none(file) for file in name_files}
    for process, service in _COMPETING_SERVICES.items():
        if process in running:
            yield UnavailableError(
                problem=f"{service} may change the clock during a run",
                remedy=f"run `sudo systemctl stop {service}`",
            )


def _check_radio(operating_system: OperatingSystem, server: str | None) -> _Results:
    interfaces = wifi_probe.wifi_interfaces(operating_system)
    if not interfaces:
        yield wifi_probe.no_interface_error()
    for interface in interfaces:
        yield from _check_interface(operating_system, interface)
        yield from _check_route(operating_system, interface, server)


def _check_route(operating_system: OperatingSystem, interface: str, server: str | None) -> _Results:
    if server is None:
        if rival := rival_route(operating_system, interface):
            yield rival
        return
    try:
        yield wrong_way(operating_system, interface, server, wired=False) or f"task data leaves by {interface}"
    except OSError as error:
        yield UnavailableError(
            problem=f"there is no way to the server ({describe_error(error)})", remedy="check --server, and the network"
        )


def _check_interface(operating_system: OperatingSystem, interface: str) -> _Results:
    status = wifi_probe.read_status(operating_system, interface)
    if status.station.rssi is None:
        yield UnavailableError(
            problem=f"{interface} has no link, or gives no signal strength",
            remedy="run `sudo nmcli --ask device wifi connect NAME`",
        )
    else:
        bitrate = quantity(status.station.bitrate, "bit/s")
        yield f"{interface} hears its access point at {status.station.rssi:g} dBm; bitrate {bitrate}"

    if status.tx_power_dbm is None:
        yield UnavailableError(
            problem=f"{interface}'s driver shows no transmit power, and may set none",
            remedy="check with `edgeloop calibrate --receiver`",
        )
    elif not _has_net_admin(operating_system):
        yield wifi_probe.net_admin_error(interface)
    else:
        power_save = "on" if status.power_save else "off"
        yield f"{interface}'s transmit power and power save may be set (now {status.tx_power_dbm:g} dBm, {power_save})"


def _has_net_admin(operating_system: OperatingSystem) -> bool:
    """The process's effective capabilities are a mask in hex, on a line such as "CapEff: 000001ffffffffff"."""
    _, _, after_label = operating_system.read("/proc/self/status").partition("CapEff:")
    capabilities = int(after_label.split()[0], 16)
    return bool(capabilities & (1 << _CAP_NET_ADMIN_BIT))


def _check_ina(operating_system: OperatingSystem) -> _Results:
    sensors = find_sensors(operating_system)
    in_line = list(filter(hwmon.is_in_line, sensors))
    if not in_line:
        yield hwmon.no_sensor_error()
    for sensor in in_line:
        yield from _check_sensor(sensor, sensors)


def _check_other_sensors(operating_system: OperatingSystem) -> _Results:
    sensors = find_sensors(operating_system)
    for sensor in sensors:
        if not hwmon.is_in_line(sensor):
            yield from _check_sensor(sensor, sensors)


def _check_sensor(sensor: Sensor, sensors: list[Sensor]) -> _Results:
    full_scale = sensor.full_scale_volts()
    for channel in sensor.channels:
        setting = hwmon.setting_for(sensor, sensors)
        if len(sensor.channels) > 1:
            setting += f",channel={channel}"
        watts = sensor.watts(channel)
        text = f"--meter {setting} reads {'energy' if watts is None else quantity(watts, 'W')} from the {sensor.chip}"
        if sensor.has_outside_shunt:
            text += f", if its shunt is {sensor.driver_shunt(channel):g} ohm; if not, add shunt=OHMS"
        yield text
        if full_scale and (fullness := sensor.shunt_volts(channel) / full_scale) > _FULL_AT_REST:
            yield UnavailableError(
                problem=f"the {sensor.chip} is at {fullness:.0%} of its range already, so a busy board will clip it",
                remedy=hwmon.SMALLER_SHUNT,
            )


def _check_pmic(operating_system: OperatingSystem) -> _Results:
    rails = firmware.rail_powers(operating_system)
    radio = quantity(rails.get(firmware.RADIO_RAIL), "W")
    yield f"--meter pmic reads {quantity(sum(rails.values()), 'W')}, of which {radio} for the radio"


def _check_rapl(operating_system: OperatingSystem) -> _Results:
    names = [operating_system.read(f"{zone}/name") for zone in rapl.find_zones(operating_system)]
    yield f"--meter rapl reads {', '.join(names)}"


def _check_firmware(operating_system: OperatingSystem) -> _Results:
    clock = quantity(firmware.measured_clock(operating_system), "Hz")
    yield f"the clock measures {clock}"

    flags = firmware.throttle_flags(operating_system)
    causes = firmware.throttle_causes(flags, earlier_flags=0)
    if causes:
        yield UnavailableError(
            problem=f"since boot there has been {', '.join(causes)}",
            remedy="fit a stronger power supply or a fan, and reboot",
        )
    if firmware.vcgencmd(operating_system, "get_config force_turbo") == "force_turbo=1":
        yield UnavailableError(
            problem="force_turbo holds the top clock",
            remedy="take it out of /boot/firmware/config.txt, and reboot",
        )


def _check_temperature(operating_system: OperatingSystem) -> _Results:
    file = health.find_temperature_file(operating_system)
    if file is None:
        raise UnavailableError(
            problem="the CPU has no temperature sensor",
            remedy="on an x86 outside a virtual machine, run `sudo modprobe -a coretemp k10temp`",
        )
    degrees = int(operating_system.read(file)) / health.MILLIDEGREES_PER_DEGREE
    yield f"{degrees:.1f} °C"


def _check_encryption(_operating_system: OperatingSystem) -> _Results:
    import zmq

    if not zmq.has("curve"):
        raise UnavailableError(
            problem="this libzmq has no CURVE",
            remedy="run `pip install --force-reinstall --only-binary :all: pyzmq`",
        )
    yield "libzmq has CURVE"
