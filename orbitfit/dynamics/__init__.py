"""How objects move: conics, orbital elements, the planets, the forces and the integrator.

A state is a position and a velocity, six numbers in au and au/day. Times are MJD in TDB, and `mu`
is the GM of the central body. Good places to start reading are:

- `kepler` and `lambert`, for two-body motion, and `elements` for its description;
- `forces`, for what acts on an object, and `trajectory` for the path that results;
- `compiled`, for what the decorators `@kernel` and `@inner` mean.
"""
