"""Files of orbits: our own records, and the formats of other programs and services.

Every format is read by way of our JSON record. `detect` picks the reader of a format, which turns
what it finds into records, and `stored` checks a record and makes an orbit of it. So a reader need
know only its own format. `read` joins these steps, and `write` is the way out.
"""
