#!/usr/bin/env python3
"""Sniff busy traffic at 20 MS/s from the mock radio, in real time, and report loss, delay and memory.

    cargo build --release --features radio
    benches/soak.py target/release/nfcscope [SECONDS]

Needs Linux, a C++ compiler and libSoapySDR. Exits 1 if samples or frames were lost.
"""
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TRAFFIC = "REQA A:listener:4400 RATS A:listener:0578807002 REQB B:listener:5011223344 INVENTORY V:listener:0000"
MOCK = Path(__file__).resolve().parent.parent / "tests/radio/mock.cpp"


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def main(binary: str, seconds: float) -> bool:
    subprocess.run(["c++", "-O2", "-shared", "-fPIC", MOCK, "-o", "libmock.so", "-lSoapySDR"], check=True)
    subprocess.run([binary, "synth", *TRAFFIC.split(), "--cnr", "35", "--rate", "20M", "-o", "air.cf32"], check=True)
    rounds = int(seconds * 20e6 / (Path("air.cf32").stat().st_size / 8))
    device = "driver=mock,air=air.cf32,loop=1,log=log,stamp=1"
    command = [binary, "sniff", "--device", device, "--rate", "20M", "--duration", str(seconds), "--format", "jsonl"]
    sniff = subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | {"SOAPY_SDR_PLUGIN_PATH": os.getcwd()})

    arrivals, memory, gaps = [], [], 0
    for line in sniff.stdout:
        record = json.loads(line)
        gaps += record["type"] == "gap"
        if record.get("status") == "ok":
            arrivals.append(time.monotonic() - record["end_s"])
        if record["start_s"] > (len(memory) + 0.5) * seconds / 10:
            memory.append(resident_mb(sniff.pid))
    started = next(int(line.split()[2]) for line in open("log") if "start_ns" in line) / 1e9
    delays = sorted(1e3 * (arrival - started) for arrival in arrivals)
    print(f"{len(delays)} frames, {gaps} gaps")
    print(f"delay from a frame's end: median {delays[len(delays) // 2]:.0f} ms, longest {delays[-1]:.0f} ms")
    print("resident MB through the run:", *(f"{mb:.0f}" for mb in memory))
    return sniff.wait() == 0 and gaps == 0 and len(delays) >= rounds * len(TRAFFIC.split())


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    path = str(Path(sys.argv[1]).resolve())
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        sys.exit(not main(path, float(sys.argv[2]) if len(sys.argv) > 2 else 300))
