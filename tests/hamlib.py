"""Hamlib's daemons with their dummy devices, on the loopback address."""

import contextlib
import shutil
import socket
import subprocess
import time

import pytest


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def ask(address, line):
    with socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2])), 5) as link:
        link.sendall(f"{line}\n".encode())
        return link.recv(256).decode().split()


@contextlib.contextmanager
def running(daemon, port=None):
    """Yield the address of rigctld or rotctld."""
    if not shutil.which(daemon):
        pytest.skip(f"{daemon} is not installed; Debian has it in libhamlib-utils")
    address = f"127.0.0.1:{(port := port or free_port())}"
    with subprocess.Popen([daemon, "-m", "1", "-T", "127.0.0.1", "-t", str(port)]) as process:
        try:
            for _ in range(200):
                with contextlib.suppress(ConnectionRefusedError):
                    ask(address, "f" if daemon == "rigctld" else "p")
                    break
                time.sleep(0.05)
            yield address
        finally:
            process.kill()
