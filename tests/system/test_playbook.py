"""The life of one fleet, from bare machines and back. The tests share it, and run in the order written."""

import json
import re
import shutil

import pytest

from tests.commands import edgeloop
from tests.system.fleet import ANSIBLE, CHECKOUT, Fleet, ansible_environment
from tests.system.network import Network, run, wait_for

pytestmark = pytest.mark.system

FETCH_METRICS = """python3 -c "
from urllib.request import urlopen
print(urlopen('http://127.0.0.1:9100/metrics').read().decode())"
"""


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    with Network() as network:
        fleet = Fleet(network, tmp_path_factory.mktemp("fleet"))
        changes = fleet.play("install.yml")
        assert changes["hub"] > 0
        assert changes["pi-0"] > 0
        yield fleet


def test_ansible_lint_passes(tmp_path):
    deploy = shutil.copytree(CHECKOUT / "deploy", tmp_path / "deploy")
    command = [ANSIBLE / "ansible-lint", "--offline", "--nocolor", "--strict", "--profile=production"]
    output = run(command, cwd=deploy, env=ansible_environment(tmp_path), input="")
    assert int(re.search(r"Passed: .* in (\d+) files", output)[1]) >= len(list(deploy.rglob("*.yml")))


def test_a_second_play_changes_nothing(fleet):
    agent = fleet.pi.unit("device", "InvocationID")
    assert agent  # it is empty for a unit that does not run
    assert fleet.play("install.yml") == {"hub": 0, "pi-0": 0}
    assert fleet.pi.unit("device", "InvocationID") == agent


def test_systemd_finds_the_units_sound_and_confined(fleet):
    for machine, name in [(fleet.hub, "controller@first"), (fleet.hub, "server"), (fleet.pi, "device")]:
        assert machine.shell(f"systemd-analyze verify edgeloop-{name}.service") == ""
        print(machine.shell(f"systemd-analyze security --threshold=25 edgeloop-{name}.service").splitlines()[-1])


def test_secret_keys_reach_only_their_own_machine_and_user(fleet):
    secrets = {path.stem: path.read_text().rpartition("secret = ")[2].strip() for path in fleet.keys.glob("*.key")}
    for machine, expected in [(fleet.hub, {"controller", "server"}), (fleet.pi, {"pi-0"})]:
        everything = machine.shell("grep -rhIs '^secret = ' /etc /opt /home /root /tmp /var")
        assert {name for name, secret in secrets.items() if secret in everything} == expected
    peek = "cat /etc/edgeloop/keys/controller/controller.key"
    assert "Permission denied" in fleet.hub.shell(peek, status=1, user="edgeloop-server")


def test_a_pi_works_with_the_small_install(fleet):
    installed = fleet.pi.shell("/opt/edgeloop/venv/bin/pip list").lower().split()
    assert "pyzmq" in installed
    assert not {"scipy", "numba", "matplotlib"} & set(installed)
    output = fleet.pi.shell(
        """cd
        edgeloop --help
        edgeloop doctor
        edgeloop restore
        edgeloop keys make spare
        rm -r keys
        printf 'MHz,W\n600,1.4\n1200,2.2\n' > power.csv
        edgeloop calibrate --from power.csv
        /opt/edgeloop/venv/bin/python -c 'import edgeloop.hardware.nl80211'
        """,
        user="pi",
    )
    assert "libzmq has CURVE" in output
    assert 'busy = "2.2 W"' in output
    fleet.pi.shell("systemctl stop edgeloop-device")
    assert "cycles_per_bit" in fleet.pi.shell("edgeloop calibrate --seconds 0.1 --state-dir /run/calibrate")
    fleet.pi.shell("systemctl start edgeloop-device")


def test_the_units_complete_a_run_and_wait_for_the_next(fleet):
    hub = fleet.hub
    server = hub.unit("server", "InvocationID")
    hub.shell("systemctl start edgeloop-controller@first")
    wait_for(lambda: hub.unit("controller@first", "ActiveState") in ("inactive", "failed"), "the run to end", 300)
    summary = json.loads(hub.shell("cat /var/lib/edgeloop/runs/first/summary.json"))
    tasks = summary["tasks"]
    assert (summary["finished"], summary["slots"], tasks["failed"]) == (True, 100, 0), hub.journal("controller@first")
    assert tasks["submitted"] == tasks["completed_local"] + tasks["completed_remote"] + tasks["pending"] > 0
    assert hub.shell("find /var/cache/edgeloop -name '*.nbi'")  # Numba's
    wait_for(lambda: hub.unit("server", "InvocationID") not in (server, ""), "the server to be started again")


def test_a_finished_run_is_not_overwritten_or_retried(fleet):
    fleet.hub.shell("systemctl start edgeloop-controller@first")
    wait_for(lambda: fleet.hub.unit("controller@first", "ActiveState") == "failed", "the refusal")
    assert fleet.hub.unit("controller@first", "ExecMainStatus") == "2"
    assert fleet.hub.unit("controller@first", "NRestarts") == "0"


def test_a_long_run_serves_metrics_and_applications(fleet):
    hub = fleet.hub
    pi = fleet.pi
    hub.shell("sed -i 's/=10 s/=1 h/' /etc/edgeloop/controller.env; systemctl start edgeloop-controller@second")
    offloaded = re.compile(r'edgeloop_tasks{state="completed_remote"} [1-9]')
    wait_for(lambda: offloaded.search(hub.shell(FETCH_METRICS, status=None)), "the server to complete a task")

    agent = f"/proc/{pi.unit('device', 'MainPID')}"
    status = pi.shell(f"cat {agent}/status")
    assert f"Uid:\t{pi.shell('id -u edgeloop-device')}\t" in status
    assert "CapEff:\t0000000000001000" in status  # CAP_NET_ADMIN alone
    assert "Seccomp:\t2" in status

    submit = "edgeloop submit compress /etc/passwd"
    assert "join the group" in pi.shell(submit, status=1, user="pi")
    pi.shell("usermod -aG edgeloop pi")
    assert "bytes; ran" in pi.shell(submit, user="pi")


def test_after_a_crash_the_clock_is_restored_and_the_run_resumes(fleet):
    hub = fleet.hub
    pi = fleet.pi
    pi.shell("systemctl kill --kill-whom=main --signal=KILL edgeloop-device")
    wait_for(lambda: "restored policy0 scaling_max_freq = 2000000" in pi.journal("device"), "ExecStopPost")
    wait_for(lambda: hub.journal("controller@second").count("pi-0 joined") > 1, "the device to return")
    hub.shell("systemctl kill --kill-whom=main --signal=KILL edgeloop-controller@second")
    wait_for(lambda: "resumed at slot" in hub.journal("controller@second"), "the controller to return")


def test_a_revoked_key_leaves_a_running_controller(fleet):
    edgeloop("keys", "revoke", "pi-0", "--keys", fleet.keys)
    fleet.play("install.yml", "--tags=keys")
    assert fleet.hub.shell("ls /etc/edgeloop/keys/controller/enrolled").split() == ["monitor.pub", "server.pub"]
    wait_for(lambda: "the key of pi-0 was revoked" in fleet.hub.journal("controller@second"), "the revocation")
    wait_for(lambda: "the controller refused" in fleet.pi.journal("device"), "the device to be refused")

    fleet.play("install.yml", "--limit=pi-0")
    assert fleet.pi.unit("device", "LoadState") == "not-found"
    assert fleet.pi.unit("device", "ActiveState") == "inactive"


def test_an_upgrade_takes_an_edited_checkout_and_a_key_made_on_the_pi(fleet, tmp_path):
    hub = fleet.hub
    pi = fleet.pi
    folder = "/etc/edgeloop/keys/device"
    (fleet.checkout / "edgeloop" / "novelty.py").write_text("print('upgraded')\n")  # the version stays the same
    pi.shell(f"mv {folder}/pi-0.key {folder}/cloned.key; edgeloop keys make pi-0 --keys {folder}")
    (tmp_path / "pi-0.pub").write_text(pi.shell(f"cat {folder}/pi-0.pub"))
    edgeloop("keys", "enrol", tmp_path / "pi-0.pub", "--keys", fleet.keys)
    joins = hub.journal("controller@second").count("pi-0 joined")
    server, controller = (hub.unit(name, "InvocationID") for name in ("server", "controller@second"))

    fleet.play("install.yml")
    for machine in (hub, pi):
        assert machine.shell("/opt/edgeloop/venv/bin/python -m edgeloop.novelty") == "upgraded"
    assert pi.shell(f"ls {folder}").split() == ["controller.pub", "pi-0.key", "pi-0.pub"]
    wait_for(lambda: hub.unit("server", "InvocationID") not in (server, ""), "the server to be started again")
    assert hub.unit("controller@second", "InvocationID") == controller
    wait_for(lambda: hub.journal("controller@second").count("pi-0 joined") > joins, "the device to join")


def test_a_second_server_has_its_own_name_and_key(fleet):
    hub = fleet.hub
    hub.shell("systemctl stop edgeloop-controller@second")
    edgeloop("keys", "make", "hub", "spare", "--role", "server", "--keys", fleet.keys)
    inventory = json.loads((fleet.checkout / "inventory.yml").read_text())
    inventory["server"]["hosts"]["pi-0"] = {"edgeloop_server_name": "spare", "edgeloop_server_flags": "--cpu simulated"}
    flags = "--set devices.pi.count=1 --set run.duration=15s --set servers.hub={} --set servers.spare={}"
    inventory["controller"]["hosts"]["hub"]["edgeloop_controller_flags"] = f"{flags} --set policy.name=random"
    (fleet.checkout / "inventory.yml").write_text(json.dumps(inventory))
    fleet.play("install.yml")
    assert hub.shell("ls /etc/edgeloop/keys/server").split() == ["controller.pub", "hub.key"]

    hub.shell("systemctl start edgeloop-controller@third")
    wait_for(lambda: hub.unit("controller@third", "ActiveState") in ("inactive", "failed"), "the run to end", 900)
    summary = json.loads(hub.shell("cat /var/lib/edgeloop/runs/third/summary.json"))
    assert summary["finished"], hub.journal("controller@third")
    assert [name for name, server in summary["servers"].items() if server["served_bits"] > 0] == ["hub", "spare"]


def test_removal_keeps_the_runs_until_they_are_purged(fleet):
    leftovers = "find / -xdev -name '*edgeloop*' -prune -print; grep -ls /edgeloop /proc/*/cgroup || true"
    fleet.play("remove.yml")
    assert fleet.hub.shell(leftovers) == fleet.pi.shell(leftovers) == "/var/lib/edgeloop"
    assert fleet.hub.shell("ls /var/lib/edgeloop/runs").split() == ["first", "second", "third"]
    limit = fleet.pi.policy / "scaling_max_freq"
    assert (limit.read_text().strip(), limit.stat().st_gid, limit.stat().st_mode & 0o777) == ("2000000", 0, 0o644)

    fleet.play("remove.yml", "--extra-vars=edgeloop_purge=true")
    for machine in (fleet.hub, fleet.pi):
        assert machine.shell(leftovers) == ""
        assert "edgeloop" not in machine.shell("cat /etc/passwd /etc/group")
