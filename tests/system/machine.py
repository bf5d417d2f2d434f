"""A throwaway Debian machine: systemd booted by systemd-nspawn, on an overlay in memory, at a host of a Network."""

import os
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.system.network import run, wait_for

CACHE = Path("/var/cache/edgeloop-system")  # install.sh fills it
CPUFREQ = "/sys/devices/system/cpu/cpufreq"
SSH_OPTIONS = ["-F", "/dev/null", "-o", "StrictHostKeyChecking=no", "-o", "UserKnownHostsFile=/dev/null"]

# In a mount namespace of its own, so that nothing shows outside.
_BOOT = f"""
set -e
mount -t tmpfs none /run
mount --bind "$(findmnt --types=cgroup2 --first-only --noheadings --output=TARGET)" /sys/fs/cgroup
mkdir /run/upper /run/work /run/root
mount -t overlay -o lowerdir="$1":{CACHE}/debian,upperdir=/run/upper,workdir=/run/work none /run/root
export SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 SYSTEMD_NSPAWN_LOCK=0
exec systemd-nspawn --boot --quiet --directory=/run/root --machine="$2" --register=no --keep-unit \
    --link-journal=no --resolv-conf=off --timezone=off --console=pipe --capability=CAP_NET_ADMIN \
    --bind-ro={CACHE}/wheels:/wheels --bind="$3":{CPUFREQ}
"""
# Plain files that stand for a driver without the userspace governor.
_POLICY = {
    "affected_cpus": min(os.sched_getaffinity(0)),
    "scaling_driver": "intel_pstate",
    "scaling_governor": "powersave",
    "scaling_available_governors": "performance powersave",
    "scaling_available_frequencies": "1000000 1500000 2000000",
    **dict.fromkeys(["cpuinfo_min_freq", "scaling_min_freq", "scaling_cur_freq"], 1000000),
    **dict.fromkeys(["cpuinfo_max_freq", "scaling_max_freq"], 2000000),
}


class Machine:
    """Its user `pi` may log in with `ssh_key`, and use sudo."""

    def __init__(self, network, name, folder, ssh_key):
        host = network.add(name)
        self.address = host.address
        self.policy = folder / "cpufreq" / "policy0"
        self._ssh = [*network.hosts["operator"].enter, "ssh", "-q", *SSH_OPTIONS, "-i", ssh_key, f"pi@{host.address}"]
        _write(self.policy, _POLICY)
        _write(
            folder / "files",
            {
                "etc/pip.conf": "[global]\nno-index = yes\nfind-links = /wheels",
                "etc/hosts": f"127.0.0.1 localhost {name}",
                "etc/hostname": name,
                "etc/sysusers.d/pi.conf": "u pi 1000 - /home/pi /bin/bash",
                "etc/tmpfiles.d/pi.conf": "d /home/pi 0755 pi pi",
                "etc/sudoers.d/pi": "pi ALL=(ALL) NOPASSWD: ALL",
                "etc/ssh/sshd_config.d/pi.conf": "AuthorizedKeysFile /etc/ssh/pi.pub",
                "etc/ssh/pi.pub": ssh_key.with_suffix(".pub").read_text(),
                "etc/systemd/system/systemd-sysusers.service.d/always.conf": "[Unit]\nConditionNeedsUpdate=",
                "etc/systemd/system-preset/00-quiet.preset": "disable *.timer",
            },
        )
        cgroup = network.enter_context(_cgroup())
        command = ["sh", "-c", 'echo $$ > "$0"/cgroup.procs && exec "$@"', cgroup, *host.enter]
        command += ["setpriv", "--pdeathsig=TERM", "unshare", "--mount", "sh", "-c", _BOOT, "boot"]
        self._console = folder / "console.log"
        with self._console.open("w") as log:
            arguments = [folder / "files", name, self.policy.parent]
            self._nspawn = subprocess.Popen([*command, *arguments], stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        network.enter_context(self._nspawn)
        network.callback(self._nspawn.send_signal, signal.SIGTERM)  # an orderly shutdown

    def wait_until_up(self):
        def up():
            assert self._nspawn.poll() is None, self._console.read_text()
            return "up" in self.shell("echo up", status=None)

        wait_for(up, "the machine to boot")

    def shell(self, script, status=0, user="root"):
        return run([*self._ssh, f"sudo -u {user} sh -e"], status, input=script).strip()

    def unit(self, name, key):
        return self.shell(f"systemctl show --value --property={key} edgeloop-{name}")

    def journal(self, name):
        return self.shell(f"journalctl --output=cat --unit=edgeloop-{name}")


def _write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{text}\n")


@contextmanager
def _cgroup():
    """A new one inside this process's own, so that its limits still hold."""
    root = run(["findmnt", "--types=cgroup2", "--first-only", "--noheadings", "--output=TARGET"]).strip()
    own = Path("/proc/self/cgroup").read_text().rpartition("0::")[2].strip()
    path = tempfile.mkdtemp(prefix="edgeloop-test-", dir=root + own)
    try:
        yield path
    finally:
        wait_for(lambda: "populated 0" in Path(path, "cgroup.events").read_text(), "the machine to stop")
        for folder, _, _ in os.walk(path, topdown=False):
            Path(folder).rmdir()
