# SPDX-License-Identifier: GPL-2.0
"""A command that prints the number and the value of each signal that it gets."""
import ctypes
import os
import signal
import struct
import sys

if "apart" in sys.argv:
    os.setpgid(0, 0)
caught = signal.valid_signals() - ({signal.SIGTSTP} if "stoppable" in sys.argv else set())
signal.pthread_sigmask(signal.SIG_BLOCK, caught)
mask = sum(1 << number - 1 for number in caught).to_bytes(128, "little")
signals = ctypes.CDLL(None).signalfd(-1, mask, 0)
print(os.getpid(), os.environ["SHMGCD_PID"], os.environ["SHMGCD_SOCKET"], flush=True)
while True:
    print(*struct.unpack_from("I40xi", os.read(signals, 128)), flush=True)
