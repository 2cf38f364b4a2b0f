"""Draws query.png: one query of the general index. It needs NumPy and Matplotlib."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

LO, HI = np.array([0.25, 0.2]), np.array([0.8, 0.75])
TITLES = (
    "Each point's nearest neighbour",
    "The shortest such pair inside",
    "The candidates, and the answer",
)


def join(axes: Axes, ends: np.ndarray, color: str, width: float = 2.5) -> None:
    axes.plot(*ends.T, color=color, linewidth=width, zorder=1)


def draw(seed: int) -> bool:
    """Draws these points, unless their answer is a nearest-neighbour pair."""
    points = np.random.default_rng(seed).random((34, 2))
    lengths = np.linalg.norm(points[:, None] - points, axis=2) + np.diag([np.inf] * len(points))
    neighbor, bound = lengths.argmin(axis=1), lengths.min(axis=1)
    inside = ((points >= LO) & (points <= HI)).all(axis=1)
    lowest = np.where(inside & inside[neighbor], bound, np.inf).argmin()
    candidates = inside & (bound < bound[lowest])
    among = np.where(candidates & candidates[:, None], lengths, np.inf)
    if not (bound.min() > 0.03 and among.min() < bound[lowest] and candidates.sum() == 3):
        return False

    figure, panels = plt.subplots(1, 3, figsize=(10.5, 3.8), layout="constrained")
    for axes, title in zip(panels, TITLES, strict=True):
        axes.set(title=title, xticks=[], yticks=[], aspect="equal")
        axes.scatter(*points.T, s=12, color="black", zorder=2)
        for point, other in enumerate(neighbor):
            join(axes, points[[point, other]], "darkgray", 1)
    for axes in panels[1:]:
        axes.add_patch(Rectangle(tuple(LO), *(HI - LO), color="tab:blue", alpha=0.12))
        join(axes, points[[lowest, neighbor[lowest]]], "tab:blue")
    panels[2].scatter(*points[candidates].T, s=110, facecolor="none", edgecolor="tab:orange", lw=2)
    join(panels[2], points[list(np.unravel_index(among.argmin(), among.shape))], "tab:red")
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)
    return True


any(map(draw, range(100_000)))
