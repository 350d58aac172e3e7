"""The least time that this machine needs for the steps that no engine can leave out."""

import json
import os
from pathlib import Path

from .harness import PROGRAMS, THREADS, best, run


class Floors:
    """Measured for data of `size` bytes, on the disk of the folder `work`."""

    def __init__(self, size: int, work: Path) -> None:
        measured = json.loads(run(PROGRAMS / "limits", size))
        #: Writing a byte and reading it again, in the cache.
        self.byte: float = measured["byte"]
        #: Loading a random cache line of the data, with the misses overlapping.
        self.line: float = measured["line"]
        self.process = best(lambda: run("true"), 0.3)[0]
        self._work = work

    def pass_over(self, size: float) -> float:
        """Writing and reading so many bytes once, on all threads."""
        return size * self.byte / THREADS

    def command(self, passed: float, stored: int) -> float:
        """A process that passes over some bytes, and writes and syncs others."""
        path, contents = self._work / "floor", os.urandom(stored)

        def store() -> None:
            with path.open("wb") as file:
                file.write(contents)
                file.flush()
                os.fsync(file.fileno())

        seconds = best(store, 0.3)[0]
        path.unlink()
        return self.process + self.pass_over(passed) + seconds
