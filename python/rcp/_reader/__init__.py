"""Reads what users hold, without guessing: input that could mean two things is refused.

`columns.read_column` turns one array, series or list into NumPy values with their name, unit, time
zone and coordinate system. `tables` splits any container into such columns. Points, range values,
outlines, labels and distances are all read through these two. The reader knows no index: `_axes.py`
matches what it reads to one.

Other libraries are recognised by their attributes. Only pyproj is ever imported, and only for
input that names a coordinate system.
"""
