"""Orbit files: our own records, and the formats of other tools."""
