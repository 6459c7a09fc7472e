"""Internal. The Pyomo model: one function per rule."""
