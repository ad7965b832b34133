"""Runs a command against a two-node Ray cluster, and kills one node midway.

`test_ray.py` starts this inside new network and process namespaces. The nodes cannot see `code/`.
"""

import fcntl
import os
import signal
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

ADDRESS = "127.0.0.1:6399"
SET_INTERFACE_FLAGS, UP_AND_RUNNING = 0x8914, 0x41


def start_node(*options):
    hide_code = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs none code && exec "$@"', "sh"]
    ray = [sys.executable, "-m", "ray.scripts.scripts", "start", "--block", "--num-cpus=1"]
    common = [
        "--node-ip-address=127.0.0.1",
        "--disable-usage-stats",
        "--object-store-memory=100000000",
    ]
    node = subprocess.Popen(
        [*hide_code, *ray, *common, *options], stdout=subprocess.PIPE, text=True
    )
    assert any("Ray runtime started" in line for line in node.stdout)
    return node


def descendants(pid):
    tasks = Path(f"/proc/{pid}/task").iterdir()
    children = [int(child) for task in tasks for child in (task / "children").read_text().split()]
    return [pid, *(each for child in children for each in descendants(child))]


def main():
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    with socket.socket() as handle:
        fcntl.ioctl(handle, SET_INTERFACE_FLAGS, struct.pack("16sH14x", b"lo", UP_AND_RUNNING))
    start_node("--head", "--port=6399", "--include-dashboard=false", f"--temp-dir={sys.argv[1]}")
    doomed = start_node(f"--address={ADDRESS}")
    run = subprocess.Popen([*sys.argv[2:], "--ray", ADDRESS])

    # The agent leaves its process id in `playing`, and holds its block while `hold` exists.
    while not {int(p.name) for p in Path("playing").iterdir()} & set(descendants(doomed.pid)):
        assert run.poll() is None
        time.sleep(0.1)
    for pid in descendants(doomed.pid):
        os.kill(pid, signal.SIGKILL)
    Path("hold").unlink()
    sys.exit(run.wait())


if __name__ == "__main__":
    main()
