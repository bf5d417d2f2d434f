import pytest

from edgeloop.experiments.check.privacy import Redactor

redact = Redactor(hosts=["ada-laptop.example.org", "pi-0"], machine_names=["pi-0"])


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("no answer at tcp://192.168.1.10:5556; open it", "no answer at tcp://<address>:5556; open it"),
        ("no answer at tcp://[2001:db8::1]:5556", "no answer at tcp://<address>:5556"),
        ("no answer at tcp://rack.example.org:5556", "no answer at tcp://<address>:5556"),
        ("the way to 10.0.0.7 or fe80::1%wlan0 is eth0", "the way to <address> or <address> is eth0"),
        ("it goes to 10.0.0.7.", "it goes to <address>."),
        ('give bssid = "02:00:5e:10:00:01"', 'give bssid = "<address>"'),
        ("wlx001122aabbcc has gone", "wlx<address> has gone"),
        ("OSError: '/home/ada/model.onnx': gone", "OSError: '<path>': gone"),
        ("on ada-laptop.example.org, or ada-laptop", "on <host>, or <host>"),
        ("the command meter: the command printed 'token=1', and no", "the command meter: the command printed <hidden>"),
        ("the command:curl -u ada:secret plug meter", "the command:<hidden>"),
        ("cannot get http://ada:secret@plug/power now", "cannot get <address> now"),
    ],
)
def test_what_is_private_is_hidden(text, shown):
    assert redact(text) == shown


@pytest.mark.parametrize(
    "text",
    [
        "pi-0: at 1.5 GHz since 12:30:05, under 5.15.153.1-generic",
        "/sys/devices/system/cpu/cpufreq/policy0/scaling_setspeed: Permission denied",
        "the command meter: the command printed no reading for 3 s",
    ],
)
def test_the_rest_stays_word_for_word(text):
    assert redact(text) == text


def test_a_home_in_an_unusual_place_is_hidden(monkeypatch):
    monkeypatch.setenv("HOME", "/srv/people/ada")
    assert Redactor(hosts=[], machine_names=[])("in /srv/people/ada/runs/x") == "in <path>"
