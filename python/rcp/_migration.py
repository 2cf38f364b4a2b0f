"""Opens the pickles of releases 0.2 and 0.3, which name private classes and attributes.

Importing it puts a stand-in under each of those names. The functions turn the old state of a range
or of tracks into the plain values that are pickled today.
"""

import sys
import types
from typing import Any

import numpy as np

from ._reader.labels import TimeLabel, all_as_given
from ._reader.metadata import Metadata


class _Fields(tuple[Any, ...]):
    """Stands in for a named tuple."""

    def __new__(cls, *fields: Any) -> "_Fields":
        return super().__new__(cls, fields)


class _TimeLabel:
    def __new__(cls, kind: str, attoseconds: int, _marker: type) -> Any:
        return TimeLabel(kind, attoseconds)


def install(range_class: type) -> None:
    """Makes the old names importable. A module that is gone gets an empty one in its place."""
    stand_ins = {
        "_times.Times": _Fields,
        "_inputs.times.Times": _Fields,
        "_inputs.times.TimeAxis": _Fields,
        "_inputs.metadata.Metadata": _Fields,
        "_inputs.distances.Scale": _Fields,
        "_inputs.labels.TimeLabel": _TimeLabel,
        "_clock.Clock": _Fields,
        "_tracks.Settings": _Fields,
        "_space.Space": type("Space", (), {}),
        "_ranges.Packed": range_class,
        "_ranges.Composed": range_class,
    }
    for path, stand_in in stand_ins.items():
        module, _, name = f"rcp.{path}".rpartition(".")
        setattr(sys.modules.setdefault(module, types.ModuleType(module)), name, stand_in)


def range_state(cls: Any, state: dict[str, Any]) -> dict[str, Any]:
    if "_dim" not in state:
        return state
    if "_labels" in state:
        return {"labels": all_as_given(state["_labels"])}
    shape, stated = state.get("_shape", getattr(cls, "_shape", None)), state.get("_metadata", ())
    # Names went by position then, so only the units and the coordinate system still count.
    units, crs, radius_unit = (next((of[k] for of in stated if of[k]), None) for k in (1, 2, 3))
    metadata = (), units or (), crs
    if "_parts" in state:
        if "_values" in state and (units or crs):
            # The polygons of an outline had their metadata only as a whole.
            for part in state["_parts"]:
                part._set(part._width, part._values, ({}, Metadata(*metadata)))
        return {"shape": shape, "parts": state["_parts"]}
    sides = state.get("_times", ({}, {}))
    return {
        "shape": shape,
        "width": state["_dim"],
        "values": state["_values"],
        "given": [({k: times[:4] for k, times in side.items()}, metadata) for side in sides],
        "radius_unit": radius_unit,
    }


def tracks_state(state: dict[str, Any]) -> dict[str, Any]:
    if "_settings" not in state:
        return state
    others = dict(state)
    time_axis, longest_leg, max_speed, radius, weights, gaps, space, clock = others.pop("_settings")
    times = [
        {"axis": axis, "unit": unit, "kind": kind, "origin": origin}
        for axis, (unit, kind, origin) in space.axes.items()
    ]
    axes = dict(zip(("names", "units", "crs"), space.metadata, strict=False))
    axes |= {"geographic": space.geographic, "times": times, "time_axis": time_axis}
    return {
        "axes": axes | {"scale": {"axes": space.scale[0], "unit": space.scale[1]}},
        "rules": (radius, weights, gaps, {}),
        "longest_leg": longest_leg,
        "max_speed": max_speed,
        "zone": clock[1],
        "reports": np.asarray(others.pop("_reports")),
        "labels": all_as_given(others.pop("_labels")),
        "codes": others.pop("_codes"),
        "memory_limit": others.pop("_memory_limit"),
        "others": others,
    }
