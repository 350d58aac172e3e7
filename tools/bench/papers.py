"""Samet and Tamminen's claim: perimeter by the active border against a search for neighbours."""

import json
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from .harness import PROGRAMS, ROOT, Row, check, evict, run

#: The store is several times this size.
CAP_MIB = 48


def compare(store: Path, layer: str, value: int, cap: Sequence[object] = ()) -> tuple[float, float]:
    """The seconds of the border and of the search. Under a cap, each starts cold."""

    def measure(way: str) -> tuple[int, float]:
        evict(*([store] if cap else []))
        perimeter, seconds = json.loads(run(*cap, PROGRAMS / "perimeter", store, layer, value, way))
        return perimeter, seconds

    border, search = (
        min(measure(way) for _ in range(1 if cap else 3)) for way in ["border", "search"]
    )
    check("perimeter", border[0], search[0])
    return border[1], search[1]


def on_disk(work: Path) -> Iterator[Row]:
    store = work / "papers.qdb"
    shutil.rmtree(store, ignore_errors=True)
    size = json.loads(run(PROGRAMS / "big_store", store, 0.2, "--keep"))["bytes"]
    times = compare(store, "noise", 0, [ROOT / "tools/capped", CAP_MIB])
    shutil.rmtree(store)
    name = f"{size / 2**20:.0f} MiB in {CAP_MIB} MiB"
    yield Row("Perimeter of a class, from disk", name, *times, "neighbour search", None)
