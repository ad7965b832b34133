"""Runs a script in a new network namespace, after checking that loopback is all that it has."""

import fcntl
import runpy
import socket
import struct
import sys

SET_INTERFACE_FLAGS, UP_AND_RUNNING = 0x8914, 0x41

assert [name for _, name in socket.if_nameindex()] == ["lo"]
with socket.socket() as handle:
    fcntl.ioctl(handle, SET_INTERFACE_FLAGS, struct.pack("16sH14x", b"lo", UP_AND_RUNNING))
del sys.argv[0]
runpy.run_path(sys.argv[0], run_name="__main__")
