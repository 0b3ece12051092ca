"""Mapping a function over many objects: here, on this machine's cores, or on a Dask cluster.

This package knows no astronomy and no file format. `work.py` says what is mapped, `workers.py`
keeps the results in order and survives lost workers, and `journal.py` lets a run be resumed.
"""
