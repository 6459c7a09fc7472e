"""Internal. A frozen input becomes facts per entity: ranges, baseline, offer curves and moves. Pure."""
