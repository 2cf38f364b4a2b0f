"""Draws geometries.png from the first example in geometries.md. It needs GeoPandas."""

import re
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

example: dict[str, Any] = {}
page = Path(__file__).with_suffix(".md").read_text()
exec(re.findall(r"```python\n(.*?)```", page, re.S)[0], example)
site, lines = example["site"], example["gaps"].to_lines()

figure, axes = plt.subplots(figsize=(6.4, 4), layout="constrained")
axes.axis("off")
site[site.name == "road"].buffer(3).plot(ax=axes, color="0.92")
site.plot(ax=axes, facecolor="none", edgecolor="black", linewidth=1)
lines.plot(ax=axes, color="tab:red", linewidth=2.5)
lines.centroid.plot(ax=axes, color="tab:red", markersize=12)
axes.add_patch(plt.Rectangle((24, -14), 19, 20, fill=False, color="tab:blue", linestyle="--"))
places = {
    "hall": (4, 17),
    "kiosk": (13.5, 10.5),
    "house": (41, 11),
    "shed": (47, 2),
    "road": (8, -8.7),
}
for name, place in places.items():
    axes.text(*place, name, ha="center", va="center")
for distance, middle in zip(lines["distance"], lines.centroid, strict=True):
    beside = {"xytext": (5, 5), "textcoords": "offset points", "color": "tab:red"}
    axes.annotate(f"{distance:g}", (middle.x, middle.y), **beside)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)
