"""Hosts in network namespaces, joined by a switch that can lose and hold back their packets.

A namespace lives as long as the pipe to its `cat`, so none outlasts the tests, and none has a route out.
"""

import json
import subprocess
import time
from contextlib import ExitStack


def wait_for(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.2)
    return found


def run(command, status=0, timeout=300, **options):
    """Its output, with its errors. A `status` of None allows any."""
    done = subprocess.run(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=timeout, **options
    )
    assert status in (None, done.returncode), done.stdout
    return done.stdout


class Host:
    def __init__(self, stack, address=None):
        holder = subprocess.Popen(["unshare", "--net", "cat"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        stack.enter_context(holder)
        holder.stdin.write(b"\n")
        assert holder.stdout.readline(), "could not make a network namespace; run these tests as root"
        self.address = address
        self.pid = holder.pid
        self.enter = ["nsenter", f"--net=/proc/{holder.pid}/ns/net"]
        self.run("ip link set lo up")

    def run(self, line, **options):
        return run([*self.enter, *line.split()], **options)


class Network(ExitStack):
    def __init__(self):
        super().__init__()
        self.hosts = {}
        self._switch = Host(self)
        self._switch.run("ip link add switch up type bridge")
        self._rules("table bridge faults { chain forward { type filter hook forward priority 0; }; chain cut {}; }")
        self._rules("add rule bridge faults forward jump cut")

    def add(self, name):
        self.hosts[name] = host = Host(self, f"192.0.2.{len(self.hosts) + 1}")
        self._switch.run(f"ip link add {name} up master switch type veth peer name eth0 netns {host.pid}")
        host.run(f"ip address add {host.address}/24 dev eth0")
        host.ipv6 = f"2001:db8::{len(self.hosts)}"
        host.run(f"ip address add {host.ipv6}/64 dev eth0 nodad")
        host.run("ip link set eth0 up gso_max_segs 1")  # so that a loss is one packet, not a batch
        return host

    def impair(self, name, rate, percent_lost):
        """In both directions."""
        for host, device in [(self._switch, name), (self.hosts[name], "eth0")]:
            host.run(f"tc qdisc add dev {device} root tbf rate {rate} burst 16kb latency 100ms")
        self._drop("forward", name, f"numgen random mod 100 < {percent_lost}")

    def cut_off(self, name):
        """Silently, as when Wi-Fi fades: neither side sees its link go down."""
        self._drop("cut", name, "")

    def heal(self):
        self._rules("flush chain bridge faults cut")

    def bytes_received(self, name):
        [link] = json.loads(self.hosts[name].run("ip -json -stats link show eth0"))
        return link["stats64"]["rx"]["bytes"]

    def packets_lost(self):
        """To `impair`."""
        words = self._switch.run("nft list chain bridge faults forward").split()
        return sum(int(words[index + 1]) for index, word in enumerate(words) if word == "packets")

    def _drop(self, chain, name, condition):
        for way in ("iifname", "oifname"):
            self._rules(f'add rule bridge faults {chain} {way} "{name}" {condition} counter drop')

    def _rules(self, text):
        self._switch.run("nft -f -", input=text + "\n")
