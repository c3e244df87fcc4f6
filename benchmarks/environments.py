"""Peers that pin an old numpy, each in an environment and a process of its own."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

REQUIREMENTS = {
    "pyfuzzylite": ["pyfuzzylite==8.0.6"],
    "evolvingfuzzysystems": ["evolvingfuzzysystems==0.1.5", "numpy<2.4"],
}


def _python_with(package, folder):
    home = folder / package
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        print(f"Installing {package} in {home}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
    install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*install, *REQUIREMENTS[package]], check=True)
    return python


@contextmanager
def separate(package, folder):
    """Gives a function that times one of the package's jobs, as `peers.timed` does."""
    command = [_python_with(package, folder), Path(__file__).with_name("peers.py")]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as worker:

        def timed(name, data):
            print(json.dumps([name, data]), file=worker.stdin, flush=True)
            if not (answer := worker.stdout.readline()):
                raise SystemExit(f"{name} failed; its error is above.")
            return json.loads(answer)

        yield timed
