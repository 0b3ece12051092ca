"""The classical methods of preliminary orbit determination, one to a file. Begin with gauss.py.

These take directions on the sky. `solvers` has the methods for other data, such as positions.

The symbols are the same throughout, and are those that `--explain` prints:

    u    the unit vector from the observer to the object      rho  the distance along it
    R    the observer's position from the centre              r    the object's, R + rho u
    mu   the centre's gravitational parameter                 f, g Lagrange's coefficients

A digit after a symbol is the number of the observation, and a prime is a derivative by time.

A number in parentheses is that of an equation in the text that the file names:

    Rafael Cid Palacios, "Curso de Mecánica Celeste". Its equations run like (24.13).
    "Determinación de órbitas", unit III of a set of lecture notes. Like (III-18).
    "La determinación de una órbita (I)", chapter 8 of a textbook. Like (8.19).
    "El movimiento rectilíneo en el problema de los dos cuerpos", an article. Like (35).

All but the second write R for the opposite vector, from the observer to the Sun.
"""
