"""Internal. Events become day state, and day state becomes a run's frozen input. Pure."""
