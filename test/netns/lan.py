"""Computers on one lossy network, made of Linux namespaces. Nothing reaches the real network.

Each namespace lives only as long as the processes in it, so a killed test leaves none behind.
"""

import ctypes
import json
import os
import shutil
import subprocess
import uuid
from concurrent.futures import ThreadPoolExecutor

# Fast DDS bypasses the network for peers that have its machine id and its shared memory.
OWN_MACHINE = """
mount -t tmpfs none /dev/shm
echo "$0" > /dev/shm/machine-id
[ ! -e /etc/machine-id ] || mount --bind /dev/shm/machine-id /etc/machine-id
ip link set lo up
echo ready
exec cat
"""

FAULTS = """
table ip faults {
    set cut_off { type ipv4_addr; }
    counter offered {}
    counter lost {}
    counter blocked {}
    chain arriving {
        type filter hook prerouting priority -500;
        iifname != "radio" accept
        fib saddr type local accept
        ip saddr @cut_off counter name blocked drop
        counter name offered
        numgen random mod 100 < PERCENT counter name lost drop
    }
}
"""


class Host:
    def __init__(self, address=None):
        self.address = address
        command = ["unshare", "--net", "--mount", "sh", "-ec", OWN_MACHINE, uuid.uuid4().hex]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.keeper = subprocess.Popen(command, text=True, **pipes)
        assert self.keeper.stdout.readline() == "ready\n", "cannot make namespaces here"
        self.prefix = ["nsenter", f"--target={self.keeper.pid}", "--net", "--mount", "--wd"]

    def run(self, command, stdin=None):
        arguments = [*self.prefix, *command.split()]
        return subprocess.check_output(arguments, input=stdin, text=True)

    def inside(self, make):
        """Call `make` on a thread in this host's network. A socket stays where it was made."""

        def enter():
            with open(f"/proc/{self.keeper.pid}/ns/net") as network:
                assert ctypes.CDLL(None).setns(network.fileno(), 0) == 0
            return make()

        with ThreadPoolExecutor(1) as thread:
            return thread.submit(enter).result()

    def packets(self):
        """How many were `offered` to this host and `lost` of those, and how many `blocked`."""
        listed = json.loads(self.run("nft -j list counters"))["nftables"]
        return {c["counter"]["name"]: c["counter"]["packets"] for c in listed if "counter" in c}

    def close(self):
        self.keeper.communicate()


class Lan:
    def __init__(self, names, loss):
        assert os.geteuid() == 0, "network namespaces need root"
        for tool, package in (("ip", "iproute2"), ("nft", "nftables"), ("nsenter", "util-linux")):
            assert shutil.which(tool), f"install {package}"
        self.switch = switch = Host()
        switch.run("ip link add air up type bridge mcast_snooping 0")
        self.hosts = {name: Host(f"192.0.2.{i}") for i, name in enumerate(names, 1)}
        for name, host in self.hosts.items():
            switch.run(f"ip link add {name} type veth peer name radio netns {host.keeper.pid}")
            switch.run(f"ip link set {name} master air up")
            host.run(f"ip address add {host.address}/24 dev radio")
            host.run("ip link set radio up")
            host.run("ip route add 224.0.0.0/4 dev radio")
            host.run("nft -f -", FAULTS.replace("PERCENT", str(round(100 * loss))))

    def isolate(self, name):
        lonely = self.hosts[name]
        for host in self.hosts.values():
            if host is not lonely:
                host.run(f"nft add element ip faults cut_off {{ {lonely.address} }}")
                lonely.run(f"nft add element ip faults cut_off {{ {host.address} }}")

    def heal(self):
        for host in self.hosts.values():
            host.run("nft flush set ip faults cut_off")

    def close(self):
        for host in (*self.hosts.values(), self.switch):
            host.close()
