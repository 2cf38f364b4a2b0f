"""An index, and encounters, for more rows than one machine holds, on a Dask cluster."""

try:
    from ._encounters import encounters
    from ._index import Index
except ModuleNotFoundError as error:
    if error.name not in ("dask", "distributed"):
        raise
    raise ModuleNotFoundError(
        "rcp.dask needs Dask: pip install 'range-closest-pair[dask]'", name=error.name
    ) from error

__all__ = ["Index", "encounters"]
