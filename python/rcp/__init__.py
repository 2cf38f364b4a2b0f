"""Range closest-pair search: index points once, then ask for the closest pair inside any range.

>>> import rcp
>>> rcp.Index([[0, 0], [3, 4], [9, 9], [9, 8]]).closest_pair(rcp.Box([0, 0], [5, 5]))
Pair(first=0, second=1, distance=5.0)
"""

from . import _migration
from ._clearances import Clearance, Clearances
from ._encounters import Encounter, Encounters
from ._errors import (
    ArgumentTypeError,
    CancelledError,
    Error,
    FileError,
    FormatError,
    InternalError,
    InvalidArgumentError,
    LimitError,
    OutOfMemoryError,
    UnsupportedError,
)
from ._ffi import calls as _calls
from ._geometries import Geometries
from ._index import Index
from ._options import EARTH_RADIUS_KM, Structure
from ._pairs import Pair, Pairs
from ._ranges import Ball, Between, Box, Colors, Disk, Halfspace, Polygon, Polytope, Range, Simplex
from ._reader.meshes import Mesh
from ._tracks import Tracks

__version__: str = _calls.ffi.string(_calls.lib.rcp_version()).decode()

__all__ = [
    "EARTH_RADIUS_KM",
    "ArgumentTypeError",
    "Ball",
    "Between",
    "Box",
    "CancelledError",
    "Clearance",
    "Clearances",
    "Colors",
    "Disk",
    "Encounter",
    "Encounters",
    "Error",
    "FileError",
    "FormatError",
    "Geometries",
    "Halfspace",
    "Index",
    "InternalError",
    "InvalidArgumentError",
    "LimitError",
    "Mesh",
    "OutOfMemoryError",
    "Pair",
    "Pairs",
    "Polygon",
    "Polytope",
    "Range",
    "Simplex",
    "Structure",
    "Tracks",
    "UnsupportedError",
]

# Pickles and tracebacks then name the package, and no private module.
for _public in map(globals().get, __all__):
    if isinstance(_public, type):
        _public.__module__ = __name__
_migration.install(Range)
