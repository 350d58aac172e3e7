"""The table and the chart."""

import importlib.metadata
import platform
from pathlib import Path

import matplotlib.pyplot as plt
import rasterio

from .harness import Row, run

PEERS = [
    "rasterio",
    "numpy",
    "connected-components-3d",
    "opencv-python-headless",
    "shapely",
    "exactextract",
    "roaring-landmask",
]
UNITS: dict[str, list[tuple[float, str]]] = {
    "s": [(1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")],
    "": [(1, "")],
    "B": [(1e9, "GB"), (1e6, "MB"), (1e3, "kB"), (1, "B")],
}


def figure(value: float, unit: str) -> str:
    scale, name = next((step for step in UNITS[unit] if value >= step[0]), UNITS[unit][-1])
    return f"{float(f'{value / scale:.3g}'):g} {name}".rstrip()


def is_met(row: Row) -> bool:
    return row.target is None or row.ratio >= row.target


def line(row: Row) -> str:
    target = (
        "" if row.target is None else f"{row.target:.3g}×{'' if is_met(row) else ' **missed**'}"
    )
    cells = [
        row.work,
        row.data,
        figure(row.ours, row.unit),
        row.peer_name,
        figure(row.peer, row.unit),
        f"{float(f'{row.ratio:.3g}'):g}×",
        target,
        "" if row.floor is None else f"{float(f'{row.ours / row.floor:.2g}'):g}×",
    ]
    return f"| {' | '.join(cells)} |"


def table(rows: list[Row]) -> str:
    order = list(dict.fromkeys(row.work for row in rows))
    lines = [line(row) for row in sorted(rows, key=lambda row: order.index(row.work))]
    head = [
        "| Work | Data | Quadrel | Peer | Its figure | Peer ÷ Quadrel | Target | Above floor |",
        "|---|---|--:|---|--:|--:|--:|--:|",
    ]
    versions = [f"{name} {importlib.metadata.version(name)}" for name in PEERS]
    versions += [
        f"rasterio's GDAL {rasterio.__gdal_version__}",
        run("gdalinfo", "--version").split(",")[0] + " tools",
    ]
    return "\n".join([*head, *lines, "", f"{platform.platform()}; {', '.join(versions)}"])


def chart(rows: list[Row], path: Path) -> None:
    """Each row that has a target, as a bar of its ratio with a tick at the target."""
    order = list(dict.fromkeys(row.work for row in rows))
    rows = sorted((row for row in rows if row.target), key=lambda row: -order.index(row.work))
    if not rows:
        return
    _, axes = plt.subplots(figsize=(9, 1 + 0.17 * len(rows)), layout="constrained")
    places, colors = range(len(rows)), ["#2a7f62" if is_met(row) else "#c23b22" for row in rows]
    axes.barh(places, [row.ratio - 1 for row in rows], left=1, color=colors)
    axes.scatter([row.target for row in rows], places, marker="|", color="black", label="target")
    axes.set_yticks(
        places, [f"{row.work} · {row.data} · {row.peer_name}" for row in rows], fontsize=7
    )
    axes.set(xscale="log", xlabel="peer ÷ Quadrel; further right is better", ylim=(-1, len(rows)))
    axes.grid(axis="x", alpha=0.3)
    axes.legend(loc="lower right")
    plt.savefig(path, dpi=110)
