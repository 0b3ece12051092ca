"""What is measured of an object, and how well: the models of an observation and of its errors.

`optical` and `radar` compute what an orbit predicts. `stations`, `weights` and `nights` say what
errors to expect. `arc` holds one object's observations with all of that worked out, and `equations`
turns its residuals into the lines that least squares solves.
"""
