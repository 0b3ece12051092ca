"""The search for the hypotheses that explain an arc: best first, over one queue of tasks.

queue.py        the queue and its stopping rule
plan.py         the first tasks, and leaving out each row in turn
starts.py       starting orbits, on a window of the arc
revolutions.py  starting orbits for a few nights far apart
extension.py    from a fit of a window to a fit of the whole arc
correction.py   from an orbit for the whole arc to a hypothesis
"""
