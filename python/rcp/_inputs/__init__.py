"""Reads what users hold.

`columns.read_column` is the only way in: it turns one array, series or list into NumPy values with
their name, unit, time zone and coordinate system. `tables.read_table` splits any container into
such columns. Points, range values, outlines, labels and distances are all read through these two.

Other libraries are recognised by their attributes. Only pyproj is ever imported, and only for
input that names a coordinate system.
"""
