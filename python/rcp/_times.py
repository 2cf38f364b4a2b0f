"""The module under which pickles of release 0.2 name the times in a box."""

from ._inputs.times import Times

__all__ = ["Times"]
