"""Several hosts on one Linux machine, each with a network and a disk of its own. It needs root.

They are joined by a bridge in one more namespace, and have no route to anywhere else. The
machine's own links are not touched.
"""

import os
import signal
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

SWITCH = "switch"
HOSTS = (SWITCH, "store", "head", "client", "worker1", "worker2", "worker3")
_OWN_DISK = 'mount --bind "$1" "$2" && cd "$2" && shift 2 && exec "$@"'


def _ip(*arguments: str) -> str:
    return subprocess.run(["ip", *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout


def address_of(host: str) -> str:
    return f"10.77.0.{HOSTS.index(host) + 1}"


@dataclass(frozen=True)
class Network:
    scratch: Path
    """On each host this path shows that host's own folder, and so hides all the others."""

    def namespace(self, host: str) -> str:
        return f"{self.scratch.name}-{host}"

    def disk(self, host: str) -> Path:
        return self.scratch / "hosts" / host

    def on(self, host: str) -> list[str]:
        """What to put before a command, to give it a host's network."""
        return ["ip", "netns", "exec", self.namespace(host)]

    def start(
        self, host: str, command: Sequence[object], environment: Mapping[str, str], log: Path
    ) -> "subprocess.Popen[bytes]":
        # `ip netns exec` gives the command mounts of its own.
        mount = ["sh", "-c", _OWN_DISK, "sh", self.disk(host), self.scratch]
        own = {**environment, "HOME": str(self.scratch), "TMPDIR": str(self.scratch)}
        with log.open("ab") as file:
            call = list(map(str, [*self.on(host), *mount, *command]))
            return subprocess.Popen(call, env=own, stdout=file, stderr=file)

    def pids(self, host: str) -> list[int]:
        return list(map(int, _ip("netns", "pids", self.namespace(host)).split()))

    def power_off(self, host: str) -> None:
        for pid in self.pids(host):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    def plug(self, host: str, plugged: bool) -> None:
        """An unplugged host's packets vanish, and neither end is told."""
        bridge = ["master", "bridge0"] if plugged else ["nomaster"]
        _ip("-n", self.namespace(SWITCH), "link", "set", host, *bridge)

    @contextmanager
    def built(self) -> Iterator[None]:
        switch = self.namespace(SWITCH)
        with ExitStack() as stack:
            for host in HOSTS:
                own, link = self.namespace(host), "bridge0" if host == SWITCH else "eth0"
                self.disk(host).mkdir(parents=True)
                _ip("netns", "add", own)
                stack.callback(_ip, "netns", "delete", own)
                if host == SWITCH:
                    _ip("-n", own, "link", "add", link, "type", "bridge")
                else:
                    peer = ["peer", "name", link, "netns", own]
                    _ip("-n", switch, "link", "add", host, "up", "type", "veth", *peer)
                    self.plug(host, True)
                _ip("-n", own, "address", "add", f"{address_of(host)}/24", "dev", link)
                for name in ("lo", link):
                    _ip("-n", own, "link", "set", name, "up")
            for host in HOSTS:
                stack.callback(self.power_off, host)
            yield
