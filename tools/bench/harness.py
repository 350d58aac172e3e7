"""Timing, checking and recording a comparison."""

import os
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
U = TypeVar("U")

ROOT = Path(__file__).resolve().parents[2]
PROGRAMS = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release"
QUADREL = PROGRAMS / "quadrel"
THREADS = 2
CAPPED = [ROOT / "tools/capped", "256"]
COG = ["-q", "-of", "COG", "-co", "COMPRESS=ZSTD", "-co", "OVERVIEWS=NONE", "-co", "NUM_THREADS=2"]


@dataclass
class Row:
    """Our figure and the peer's, for which less is better, and the ratio peer/ours to reach."""

    work: str
    data: str
    ours: float
    peer: float
    peer_name: str
    target: float | None
    unit: str = "s"
    #: The time that memory, the disk and starting a process would take by themselves.
    floor: float | None = None

    def above(self, floor: float) -> "Row":
        return replace(self, floor=floor)

    @property
    def ratio(self) -> float:
        return self.peer / self.ours


def best(work: Callable[[], T], budget: float = 2.0, most: int = 1000) -> tuple[float, T]:
    """The least time of as many runs as fit the budget in seconds, at least two, and the answer."""
    times: list[float] = []
    while len(times) < 2 or (sum(times) < budget and len(times) < most):
        answer = None
        started = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - started)
    return min(times), answer  # type: ignore[return-value]


def race(ours: Callable[[], T], peer: Callable[[], U]) -> tuple[float, T, float, U]:
    """Like `best` for both sides. Short work takes turns, so that both meet the same noise."""
    (our_time, found), (peer_time, expected) = best(ours, 0.4), best(peer, 0.4)
    # Work of milliseconds is over before a shared machine has a quiet moment, so it gets more.
    for _ in range(24 if max(our_time, peer_time) < 0.02 else 4):
        our_time = min(our_time, best(ours, 0.4)[0] if our_time < 0.4 else our_time)
        peer_time = min(peer_time, best(peer, 0.4)[0] if peer_time < 0.4 else peer_time)
    return our_time, found, peer_time, expected


def medians(*sides: Callable[[], Any], budget: float = 12) -> tuple[list[float], list[Any]]:
    """Each side's median time and its answer. They take turns until each has had 21, or an odd
    number that has used the budget in seconds."""
    times: list[list[float]] = [[] for _ in sides]
    answers: list[Any] = [None] * len(sides)
    while len(times[0]) < 21 and (len(times[0]) % 2 == 0 or sum(map(sum, times)) < budget):
        for number, side in enumerate(sides):
            started = time.perf_counter()
            answers[number] = side()
            times[number].append(time.perf_counter() - started)
    return [median(taken) for taken in times], answers


def run(*command: object) -> str:
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{command} failed with status {done.returncode}:\n{done.stderr}")
    return done.stdout


def quadrel_command(*arguments: object) -> str:
    return run(QUADREL, *arguments, "--threads", THREADS)


def peak_bytes(*command: object) -> int:
    """The most resident memory of a command."""
    script = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    return 1024 * int(run("python3", "-c", script, *command))


def check(what: str, ours: Any, peer: Any) -> None:
    if not np.array_equal(ours, peer):
        raise SystemExit(f"{what}: the answers differ")


def evict(*paths: Path) -> None:
    """Drops files from the page cache. They must not be mapped."""
    for file in (file for path in paths for file in [path, *path.rglob("*")] if file.is_file()):
        with file.open("rb") as opened:
            os.fsync(opened.fileno())
            os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
