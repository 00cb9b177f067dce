#!/usr/bin/env python3
"""Time `decode` on what it finds hardest, and on a file ten times as long as another.

    endurance.py BINARY

Needs numpy and GNU time. Exits 1 if one thread is slower than real time, if time grows faster than the
file, or if memory grows with it.
"""
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

RATE, FC, SECONDS = 10e6, 13.56e6, 2
RANDOM = np.random.default_rng(1356)
CYCLES = np.arange(int(RATE * SECONDS)) * (FC / RATE)


def bits(cycles: int) -> np.ndarray:
    """A random bit for every `cycles` carrier cycles."""
    index = (CYCLES / cycles).astype(np.int64)
    return RANDOM.integers(0, 2, index[-1] + 1, np.int8)[index]


def square(cycles: int) -> np.ndarray:
    return (CYCLES / cycles % 1 < 0.5).astype(np.int8)


def noise() -> np.ndarray:
    return RANDOM.standard_normal(2 * len(CYCLES), np.float32).view(np.complex64)


ENVELOPES = {
    "noise": lambda: 0.5 * noise(),
    "bursts of noise": lambda: 1 + 0.1 * noise() * bits(2000),
    "pauses": lambda: 1 - bits(128) * (CYCLES % 128 < 34),
    "NRZ": lambda: 1 - 0.2 * bits(128),
    "NRZ in bursts": lambda: 1 - 0.2 * bits(128) * bits(20000),
    "Manchester": lambda: 1 - 0.2 * (bits(64) ^ square(64)),
    "preamble": lambda: 1 - 0.2 * square(64),
    "subcarrier": lambda: 1 - 0.1 * square(16),
    "BPSK": lambda: 1 - 0.1 * (bits(64) ^ square(16)),
    "keyed fc/16": lambda: 1 - 0.1 * (bits(128) ^ square(128)) * square(16),
    "keyed fc/32": lambda: 1 - 0.1 * (bits(512) ^ square(512)) * square(32),
}


def decode(path: Path, *options: str) -> tuple[float, float]:
    """CPU seconds and peak megabytes."""
    command = ["time", "-f", "%U %S %M", sys.argv[1], "decode", str(path), "--rate", str(RATE), *options]
    done = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, check=True)
    user, system, kilobytes = map(float, done.stderr.splitlines()[-1].split())
    return user + system, kilobytes / 1024


def main() -> int:
    short = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "a.cs8"
        for name, envelope in ENVELOPES.items():
            # A quiet start keeps the noise floor low, so that the modulation is heard as one endless frame.
            signal = np.where(CYCLES < 60e3, 1, envelope()) * np.exp(0.3j * np.arange(len(CYCLES))) + 0.01 * noise()
            np.round(60 * signal.astype(np.complex64).view(np.float32)).clip(-127, 127).astype(np.int8).tofile(path)
            cpu, memory = decode(path, "--threads", "1")
            print(f"{name:16} {SECONDS / cpu:5.1f}x real time  {memory:3.0f} MB", flush=True)
            short += [name] * (cpu > SECONDS)

        listeners = [word for kind in "abfv" for word in ("--listener", kind)]
        simulate = [sys.argv[1], "simulate", *listeners, "--rate", str(RATE), "--cnr", "35", "--offset", "1M", "-o", str(path)]
        subprocess.run(simulate, capture_output=True, check=True)
        piece, figures = path.read_bytes(), []
        for seconds in (10, 100):
            with open(path, "wb") as file:
                file.writelines([piece] * round(2 * RATE * seconds / len(piece)))
            figures.append(decode(path))
            print(f"{seconds:3} s of traffic {figures[-1][0]:5.2f} s of CPU    {figures[-1][1]:3.0f} MB", flush=True)
        (cpu, memory), (long_cpu, long_memory) = figures
        short += ["time"] * (long_cpu > 13 * cpu) + ["memory"] * (long_memory > memory + 4)
    print("short: " + ", ".join(short) if short else "every target met")
    return bool(short)


if __name__ == "__main__":
    sys.exit(main())
