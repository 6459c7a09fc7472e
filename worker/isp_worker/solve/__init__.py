"""Internal. The relaxation ladder, the order of objectives and the search."""
