"""The slowest steps, the jitter of a paced loop, and how a run scales with its length."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter_ns, process_time

import numpy as np
import ours
from ratios import EVOFUZZ

import evofuzz

# A child starts with its parent's peak memory, so this small process stands between.
_LAUNCH = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(*resource.getrusage(resource.RUSAGE_CHILDREN))"""


def _durations(call, arguments):
    durations = []
    for first, second in arguments:
        start = perf_counter_ns()
        call(first, second)
        durations.append(perf_counter_ns() - start)
    return durations


def _tail(name, build, arguments, passes):
    micros = np.array([_durations(build(), arguments) for _ in range(passes)]) / 1e3
    own = micros.min(axis=0)  # every pass does the same work, so this leaves out the machine
    figures = np.median(micros), np.percentile(micros, 99.9), micros.max(), own.max()
    return [f"`{name}`", f"{micros.size:,}", *(f"{figure:,.1f}" for figure in figures)]


def tails(passes):
    for name, data in {**ours.step_data(), "ts-fuzzy": ours.fuzzy_data(2880)}.items():
        yield _tail(name, lambda d=data: ours.build_controller(d).step, data["signals"], passes)
    data = ours.learner_data()
    pairs = list(zip(data["x"], data["targets"], strict=True))
    for name in ("almmo", "local-linear"):
        yield _tail(
            name, lambda n=name: evofuzz.learner(n, inputs=4).predict_then_learn, pairs, passes
        )


class PacedLag(evofuzz.Plant):
    """A lag of 20 ms that asks to be driven at 1 kHz on the wall clock."""

    type = "paced-lag"

    def describe(self):
        gains = evofuzz.Gains(kp=0.5, ki=20.0)
        return evofuzz.PlantInfo(dt=0.001, limits=(-10, 10), realtime=True, safe_gains=gains)

    def initialize(self):
        self.value = 0.0

    def measure(self):
        return self.value

    def apply(self, command):
        self.value += 0.05 * (command - self.value)


def jitter(seconds):
    evofuzz.register(PacedLag)
    setpoint = [[time / 2, 1.0 + time % 2] for time in range(int(2 * seconds) + 1)]
    for controller in ({"type": "pid", "kp": 0.5, "ki": 20.0}, {"type": "evolving-pid"}):
        config = {
            "controller": controller,
            "plant": {"type": PacedLag.type},
            "task": {"setpoint": setpoint, "duration": seconds},
        }
        with tempfile.TemporaryDirectory() as folder:
            times = evofuzz.run(config, out=Path(folder, "out")).trace["time"]
        micros = np.abs(np.diff(times) - 0.001) * 1e6
        figures = [f"{figure:,.0f}" for figure in np.percentile(micros, [50, 99, 99.9, 100])]
        yield [f"`{controller['type']}`", f"{len(times):,} of {seconds * 1000:,.0f}", *figures]


def _cost(steps):
    """CPU seconds and peak megabytes of a whole `evofuzz run --out`."""
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "long.json")
        config.write_text(json.dumps(ours.experiment(steps)), encoding="utf-8")
        command = [EVOFUZZ, "run", config, "--out", Path(folder, "out"), "--json"]
        lines = subprocess.check_output([sys.executable, "-c", _LAUNCH, *command], text=True)
    summary, usage = lines.strip().rsplit("\n", 1)
    if json.loads(summary)["steps"] != steps:
        raise SystemExit(f"the run of {steps} steps ended early: {summary}")
    user, system, peak = map(float, usage.split()[:3])
    return user + system, peak / (1e6 if sys.platform == "darwin" else 1e3)


def scaling(steps):
    evofuzz.run(ours.experiment(10))
    for count in (1, steps, 10 * steps):
        start = process_time()
        evofuzz.run(ours.experiment(count))
        in_memory = process_time() - start
        seconds, megabytes = _cost(count)
        yield [f"{count:,}", f"{in_memory:.2f}", f"{seconds:.1f}", f"{megabytes:.0f}"]
