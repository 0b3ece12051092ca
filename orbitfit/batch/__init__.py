"""Many objects: grouping, workers and resuming."""
