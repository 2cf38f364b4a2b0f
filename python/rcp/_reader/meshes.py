"""Triangle meshes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import ArgumentTypeError, InvalidArgumentError
from .arrays import Doubles
from .metadata import require_unit
from .names import axis_order
from .tables import read_points


class Mesh:
    """Triangles in 3D, for `Geometries`.

    Args:
        vertices: A row of x, y and z for each, in any container that `Index` takes.
        triangles: A row of three vertex numbers for each, counted from 0.
        solid: Whether closed triangles have an inside. If not, they are only a surface.
    """

    def __init__(self, vertices: Any, triangles: Any, solid: bool = True) -> None:
        if not isinstance(solid, bool | np.bool_):
            raise ArgumentTypeError(f"solid must be True or False, not {solid!r}")
        self.vertices = _read_vertices(vertices)
        self.triangles = _read_triangles(triangles, len(self.vertices))
        self.solid = bool(solid)

    def __repr__(self) -> str:
        return f"<rcp.Mesh, {len(self.triangles)} triangles{'' if self.solid else ' of a surface'}>"


def is_mesh(item: Any) -> bool:
    return isinstance(item, Mesh) or (hasattr(item, "vertices") and hasattr(item, "faces"))


def as_mesh(item: Any) -> Mesh:
    return item if isinstance(item, Mesh) else Mesh(item.vertices, item.faces)


def _read_vertices(source: Any) -> Doubles:
    values, times, given, _ = read_points(source, dim=3, name="vertices")[0]
    if values.shape[1] != 3 or times:
        raise InvalidArgumentError(f"vertices has shape {values.shape}, but must be x, y and z")
    require_unit("vertices", None, next(filter(None, given.units), None))
    if given.names:
        values = values[:, axis_order("vertices", given.names, ())]
    return np.ascontiguousarray(values, np.float64)


def _read_triangles(source: Any, vertex_count: int) -> NDArray[np.uint32]:
    try:
        corners = np.asarray(source)
    except ValueError:
        raise InvalidArgumentError("triangles has rows of different lengths: triangulate") from None
    if not corners.size:
        return np.empty((0, 3), np.uint32)
    if corners.dtype.kind not in "iu" or corners.shape[1:] != (3,):
        raise InvalidArgumentError(
            f"triangles has shape {corners.shape} and type {corners.dtype}, but must be three "
            "integers a row: triangulate any other faces"
        )
    if corners.min() < 0 or corners.max() >= vertex_count:
        at = int(np.argmax(((corners < 0) | (corners >= vertex_count)).any(axis=1)))
        raise InvalidArgumentError(
            f"triangle {at} is {corners[at].tolist()}, but there are {vertex_count} vertices: "
            "count them from 0"
        )
    return corners.astype(np.uint32)
