"""Temperature, load, the measured clock and throttling, on fake machines."""

from edgeloop.hardware.fakes.machines import FakeMachine, FakePi, FakeServer
from edgeloop.hardware.firmware import throttle_causes
from tests.hardware.waiting import wait_for_notice, wait_until


def test_only_the_firmware_shows_a_throttled_pi(opened):
    pi = FakePi("pi-3b-plus")
    with opened(pi, cpu="hardware") as hardware:
        assert (hardware.health.read().temperature, hardware.health.read().throttled) == (48.3, False)
        pi.firmware.throttle(0b101)
        wait_for_notice(hardware.health, "throttled (under-voltage, throttling)")
        wait_until(lambda: hardware.health.read().throttled)
        assert round(hardware.health.read().clock, -6) == 6e8
        assert hardware.cpu.set_clocks([1.4e9]) == [1.4e9]
        pi.firmware.throttle(0)
        wait_for_notice(hardware.health, "no longer")


def test_only_new_history_counts():
    assert throttle_causes(0x50000, earlier_flags=0x50000) == []
    assert throttle_causes(0x50000, earlier_flags=0x40000) == ["under-voltage"]


def test_hung_firmware_leaves_the_other_readings(opened, short_lived_readings):
    pi = FakePi("pi-4b")
    with opened(pi, cpu="hardware") as hardware, pi.hanging("vcgencmd *"):
        wait_for_notice(hardware.health, "the throttle flags: no answer")

        def only_the_kernel_answers():
            vitals = hardware.health.read()
            return vitals.throttled is None and vitals.temperature == 48.3

        wait_until(only_the_kernel_answers)


def test_a_server_counts_its_throttling(opened):
    server = FakeServer("intel_pstate")
    with opened(server, meter="rapl") as hardware:
        vitals = hardware.health.read()
        assert (vitals.temperature, vitals.clock, vitals.throttled) == (61, 3.45e9, False)
        server.throttle_count += 1
        wait_for_notice(hardware.health, "throttled (heat)")


def test_what_a_machine_cannot_tell_is_none(opened):
    with opened(FakeMachine(), meter="command:echo 1") as hardware:
        wait_until(lambda: hardware.health.read().load is not None)
        vitals = hardware.health.read()
        assert (vitals.temperature, vitals.clock, vitals.throttled) == (None, None, None)
        assert 0 <= vitals.load <= 1
