"""From a CSV file of ships' positions to a table of their encounters.

The file has the columns vessel, lon, lat and time, such as 2025-06-01T06:00:00. Without a file, the
traffic is made up. It needs only rcp and NumPy, and Matplotlib for the picture.
"""

import argparse
import csv
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

import rcp

MINUTE, SECOND = np.timedelta64(1, "m"), np.timedelta64(1, "s")
SECTOR = np.array([[1.35, 50.93], [1.7, 50.95], [1.72, 51.06], [1.5, 51.1], [1.33, 51.03]])
REACH_KM, SIXTY_KNOTS_IN_KM_A_SECOND = 0.3, 60 * 1.852 / 3600

Table = dict[str, np.ndarray]


def made_up_lines() -> Iterator[str]:
    """Ferries cross a shipping lane, and each vessel reports about every three minutes."""
    rng = np.random.default_rng(2)
    yield "vessel,lon,lat,time"
    for number in range(40):
        route = [[1.3, 51.12], [1.85, 50.93]] if number % 3 == 0 else [[1.1, 50.9], [2.0, 51.14]]
        origin, goal = rng.normal(route, 0.02)
        departure = np.datetime64("2025-06-01T06:00") + rng.integers(6 * 3600) * SECOND
        for seconds in rng.integers(150, 210, 40).cumsum():
            lon, lat = rng.normal(origin + (goal - origin) * seconds / 7200, 1e-4)
            yield f"vessel {number},{lon:.5f},{lat:.5f},{departure + seconds * SECOND}"


def read_reports(lines: Iterable[str]) -> Table:
    rows = list(csv.DictReader(lines))
    kinds = {"vessel": "str", "lon": "float64", "lat": "float64", "time": "datetime64[ms]"}
    return {name: np.array([row[name] for row in rows], kind) for name, kind in kinds.items()}


def draw(table: Table, tracks: rcp.Tracks, found: rcp.Encounters, path: Path) -> None:
    """All tracks and encounters, and beside them the closest one among its vessels' reports."""
    import matplotlib.pyplot as plt

    figure, (whole, near) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    whole.fill(*SECTOR.T, facecolor="#eff6ff", edgecolor="#2563eb", label="the sector")
    for name in np.unique(table["vessel"]):
        own = np.flatnonzero(table["vessel"] == name)
        own = own[np.argsort(table["time"][own])]
        whole.plot(table["lon"][own], table["lat"][own], color="#cbd5e1", linewidth=0.6)
    places = tracks.positions(found.first, found.time)[:, :2]
    whole.scatter(*places.T, 12, "black", label=f"within {1000 * REACH_KM:.0f} m", zorder=3)

    time = found.time[0]
    for row, color in ((found.first[0], "#dc2626"), (found.second[0], "#047857")):
        name = table["vessel"][row]
        shown = (table["vessel"] == name) & (abs(table["time"] - time) < 5 * MINUTE)
        times = np.sort(table["time"][shown])
        reported = tracks.positions(row, times)[:, :2]
        near.plot(*reported.T, "o-", color=color, markersize=4, label=f"reports of {name}")
        for place, when in zip(reported, times, strict=True):
            label = f"{when.item():%H:%M:%S}"
            near.annotate(label, place, (5, -3), textcoords="offset points", size=7, color=color)
    ends = tracks.positions([found.first[0], found.second[0]], time)[:, :2]
    label = f"{1000 * found.distance[0]:.0f} m apart at {time.item():%H:%M:%S}"
    near.plot(*ends.T, "x-", color="black", markersize=5, label=label)
    near.margins(0.2)
    for axes in (whole, near):
        axes.set_aspect(1 / np.cos(np.radians(SECTOR[0, 1])), adjustable="datalim")
        axes.set(xlabel="longitude", ylabel="latitude")
        axes.ticklabel_format(useOffset=False)
        axes.legend(fontsize=8)
    figure.savefig(path, dpi=100)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("reports", nargs="?", type=Path, help="a CSV file")
parser.add_argument("--picture", type=Path, help="a PNG file to write")
asked = parser.parse_args()

table = read_reports(asked.reports.read_text().splitlines() if asked.reports else made_up_lines())
tracks = rcp.Tracks(
    table,
    "vessel",
    longest_leg=5 * MINUTE,
    max_speed=SIXTY_KNOTS_IN_KM_A_SECOND,
    geographic=True,
)
# The sector belongs to the made-up traffic. A file is searched as a whole.
found = tracks.encounters(None if asked.reports else rcp.Polygon(SECTOR), REACH_KM)
rows = found.first_object, found.second_object, found.distance, found.time, found.end - found.start
for one, other, km, time, lasted in zip(*rows, strict=True):
    closest = f"{1000 * km:3.0f} m apart at {time.item():%Y-%m-%d %H:%M:%S}"
    print(f"{one:>10} {other:>10}  {closest}, near for {lasted / SECOND:.0f} s")
if asked.picture and len(found.distance):
    draw(table, tracks, found, asked.picture)
