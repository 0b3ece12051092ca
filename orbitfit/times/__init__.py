"""Times, as users give them.

`grammar` has the forms of a time in text, and reads a table's column of them. `parsing` reads one.
`arguments` reads whatever a function may be given for a time, of which text is one kind.
"""

from orbitfit.times.arguments import (
    Instants,
    Interval,
    Moment,
    Moments,
    epoch_jd,
    is_relative,
    parse_interval,
    parse_moment,
    read_time,
    read_times,
    scale_named,
    settled_span,
    span_of,
)
from orbitfit.times.parsing import is_whole_day, parse_time

__all__ = [
    "Instants",
    "Interval",
    "Moment",
    "Moments",
    "epoch_jd",
    "is_relative",
    "is_whole_day",
    "parse_interval",
    "parse_moment",
    "parse_time",
    "read_time",
    "read_times",
    "scale_named",
    "settled_span",
    "span_of",
]
