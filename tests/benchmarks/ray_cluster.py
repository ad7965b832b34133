"""Runs a command against a two-node Ray cluster, and kills one node midway.

`test_ray.py` starts this inside new network and process namespaces. The nodes cannot see `code/`.
"""

import fcntl
import os
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

ADDRESS = "127.0.0.1:6399"
SET_INTERFACE_FLAGS, UP_AND_RUNNING = 0x8914, 0x41


def start_node(name, *options):
    # In a process namespace of its own, one signal ends the whole node, as a power cut would.
    apart = ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc"]
    hide_code = ["sh", "-c", 'mount -t tmpfs none code && exec "$@"', "sh"]
    ray = [sys.executable, "-m", "ray.scripts.scripts", "start", "--block", "--num-cpus=1"]
    common = [
        "--node-ip-address=127.0.0.1",
        "--disable-usage-stats",
        "--object-store-memory=100000000",
    ]
    node = subprocess.Popen(
        [*apart, *hide_code, *ray, *common, *options],
        env=os.environ | {"NODE_NAME": name},
        stdout=subprocess.PIPE,
        text=True,
    )
    assert any("Ray runtime started" in line for line in node.stdout)
    return node


def main():
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    with socket.socket() as handle:
        fcntl.ioctl(handle, SET_INTERFACE_FLAGS, struct.pack("16sH14x", b"lo", UP_AND_RUNNING))
    head = ("--head", "--port=6399", "--include-dashboard=false", f"--temp-dir={sys.argv[1]}")
    start_node("head", *head)
    doomed = start_node("doomed", f"--address={ADDRESS}")
    run = subprocess.Popen([*sys.argv[2:], "--ray", ADDRESS])

    # The agent leaves its node's name in `playing`, and holds its shard while `hold` exists.
    while not Path("playing/doomed").exists():
        assert run.poll() is None
        time.sleep(0.1)
    doomed.kill()
    doomed.communicate()  # the pipe closes once the node is gone
    Path("hold").unlink()
    sys.exit(run.wait())


if __name__ == "__main__":
    main()
