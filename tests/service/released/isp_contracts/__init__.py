"""The messages of the Integrated Scheduling Process."""
