"""What follows from an orbit.

- Ephemerides: timetable.py chooses the times, forecast.py what is to be listed, and ephemeris.py
  computes it, with uncertainty.py and radar.py. The result is in ephemeris_result.py.
- Comparisons: residuals.py with observations, and differences.py with another orbit.
- The past and the future: evolution.py, with its close approaches from approaches.py and passes.py.
- Impacts: impact.py in the next month, and risk/ over a century.
- Brightness: light_curve.py.

distribution.py describes an orbit's uncertainty for any of them.
"""
