"""From candidate orbits to the best one and its uncertainty."""
