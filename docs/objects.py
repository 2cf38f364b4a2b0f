"""Draws objects.png from the example in objects.md. It needs rcp and Matplotlib."""

import re
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

example: dict[str, Any] = {}
page = Path(__file__).with_suffix(".md").read_text()
exec(re.findall(r"```python\n(.*?)```", page, re.S)[0], example)
points = np.concatenate(list(example["outlines"].values()))

figure, axes = plt.subplots(figsize=(4.6, 4.6), layout="constrained")
axes.set(aspect="equal")
axes.axis("off")
for name, outline in example["outlines"].items():
    axes.plot(*outline.T, color="black", linewidth=1)
    place = (0, -42) if name == "housing" else outline.mean(axis=0)
    axes.text(*place, name, ha="center", va="center")
for first, second, distance in zip(*example["index"].closest_by_colors(distance=13.5), strict=True):
    ends = points[[first, second]]
    axes.plot(*ends.T, color="tab:red", linewidth=2.5)
    beside = (4, -3) if ends[0, 1] > 20 else (-7, 5 if distance > 5 else 38)
    axes.annotate(
        f"{distance:.1f}", ends.mean(axis=0), beside, textcoords="offset points", color="tab:red"
    )
figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)
