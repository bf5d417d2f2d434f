"""What this machine can set and measure, found with the backends' own probes. It changes nothing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import groupby

from edgeloop.errors import EdgeloopError
from edgeloop.hardware import firmware, health, wireless
from edgeloop.hardware.background import with_patience
from edgeloop.hardware.cpufreq_policy import CpufreqPolicy, find_policies
from edgeloop.hardware.meters import ina, rapl
from edgeloop.hardware.system import Lack, System, describe
from edgeloop.text import quantity

_CAP_NET_ADMIN = 12
# By process name, which the kernel cuts to 15 characters.
_RIVALS = {
    "power-profiles-": "power-profiles-daemon",
    "tuned": "tuned",
    "auto-cpufreq": "auto-cpufreq",
    "thermald": "thermald",
    "cpufreqd": "cpufreqd",
}


@dataclass(frozen=True)
class Finding:
    part: str
    ok: bool
    detail: str
    remedy: str | None = None


# A check yields what works, and a Lack for what does not. It raises one if it cannot go on.
_Results = Iterator[str | Lack]


def examine(system: System) -> list[Finding]:
    checks: dict[str, Callable[[System], _Results]] = {"cpu": _cpu, "radio": _radio, "meter ina": _ina}
    if firmware.is_pi(system):
        checks |= {"meter pmic": _pmic, "firmware": _firmware}
    else:
        checks["meter rapl"] = _rapl
    checks |= {"temperature": _temperature, "encryption": _encryption}
    return [finding for part, check in checks.items() for finding in _findings(part, check(system))]


def _findings(part: str, check: _Results) -> Iterator[Finding]:
    try:
        while result := with_patience(partial(next, check, "")):
            if isinstance(result, Lack):
                yield Finding(part, False, result.problem, result.remedy)
            else:
                yield Finding(part, True, result)
    except Lack as lack:
        yield Finding(part, False, lack.problem, lack.remedy)
    except (OSError, ValueError, EdgeloopError) as error:
        yield Finding(part, False, describe(error), "run `sudo dmesg` for the driver's own account")


def _cpu(system: System) -> _Results:
    policies = find_policies(system)
    for text, alike in groupby(policies, _describe_policy):
        cores = [len(policy.cpus) for policy in alike]
        yield f"{sum(cores)} cores, {cores[0]} to a clock: {text}"
    for policy in policies:
        low = policy.read("cpuinfo_min_freq")
        high = policy.read("cpuinfo_max_freq")
        if len(policy.steps) == 1 and low < high:
            yield Lack(
                f"the limits of policy{policy.number} leave one step",
                f"run `echo {high} | sudo tee {policy.path('scaling_max_freq')}; "
                f"echo {low} | sudo tee {policy.path('scaling_min_freq')}`",
            )
    running = set(map(system.read_or_none, system.glob("/proc/[0-9]*/comm")))
    for process, service in _RIVALS.items():
        if process in running:
            yield Lack(f"{service} may change the clock during a run", f"run `sudo systemctl stop {service}`")
    for policy in policies:
        policy.check_permission()


def _describe_policy(policy: CpufreqPolicy) -> str:
    low, high = (quantity(khz * 1e3, "Hz") for khz in (policy.steps[0], policy.steps[-1]))
    way = "the userspace governor" if policy.has_userspace else "min = max"
    driver = f"{policy.driver}, now under {policy.governor()}"
    return f"{len(policy.steps)} steps from {low} to {high}, set by {way} ({driver})"


def _radio(system: System) -> _Results:
    for name in wireless.wifi_interfaces(system) or [wireless.choose_interface(system, None)]:
        link, power, saving = wireless.survey(system, name)
        if link.rssi is None:
            yield Lack(
                f"{name} has no link, or gives no signal strength",
                "run `sudo nmcli --ask device wifi connect NAME`",
            )
        else:
            bitrate = quantity(link.bitrate, "bit/s")
            yield f"{name} hears its access point at {link.rssi:g} dBm; bitrate {bitrate}"
        if power is None:
            yield Lack(
                f"{name}'s driver shows no transmit power, and may set none",
                "check with `edgeloop calibrate --receiver`",
            )
        elif not _has_net_admin(system):
            yield wireless.needs_net_admin(name)
        else:
            now = f"{power:g} dBm, {'on' if saving else 'off'}"
            yield f"{name}'s transmit power and power save may be set (now {now})"


def _has_net_admin(system: System) -> bool:
    mask = system.read("/proc/self/status").partition("CapEff:")[2].split()[0]
    return bool(int(mask, 16) >> _CAP_NET_ADMIN & 1)


def _ina(system: System) -> _Results:
    for sensor in ina.find_sensors(system):
        watts = quantity(sensor.watts(system), "W")
        yield (
            f"--meter ina:address={sensor.address:#x} reads {watts} from an {sensor.chip}, "
            f"if its shunt is {sensor.driver_shunt(system):g} ohm; if not, add shunt=OHMS"
        )


def _pmic(system: System) -> _Results:
    yield f"--meter pmic reads {quantity(firmware.rail_power(system), 'W')}"


def _rapl(system: System) -> _Results:
    yield "--meter rapl reads " + ", ".join(system.read(f"{zone}/name") for zone in rapl.find_zones(system))


def _firmware(system: System) -> _Results:
    yield f"the clock measures {quantity(firmware.measured_clock(system), 'Hz')}"
    if causes := firmware.throttle_causes(firmware.throttle_flags(system), earlier=0):
        yield Lack(
            f"since boot there has been {', '.join(causes)}",
            "fit a stronger power supply or a fan, and reboot",
        )
    if firmware.vcgencmd(system, "get_config force_turbo") == "force_turbo=1":
        yield Lack("force_turbo holds the top clock", "take it out of /boot/firmware/config.txt, and reboot")


def _temperature(system: System) -> _Results:
    if not (sensor := health.temperature_file(system)):
        raise Lack(
            "the CPU has no temperature sensor",
            "on an x86 outside a virtual machine, run `sudo modprobe -a coretemp k10temp`",
        )
    yield f"{int(system.read(sensor)) / 1e3:.1f} °C"


def _encryption(_system: System) -> _Results:
    import zmq

    if not zmq.has("curve"):
        raise Lack("this libzmq has no CURVE", "run `pip install --force-reinstall --only-binary :all: pyzmq`")
    yield "libzmq has CURVE"
