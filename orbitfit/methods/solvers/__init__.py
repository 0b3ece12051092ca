"""Orbits from data other than directions seen by an observer: one kind of data to a file.

Lengths are in au, speeds in au/day, angles in degrees and times are MJDs in TDB, about the Earth as
about the Sun. The docstring of `orbitfit.methods` lists the symbols and the source texts.
"""
