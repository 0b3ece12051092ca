"""Time scales, observers, the astrometric model, ephemerides and magnitudes."""
