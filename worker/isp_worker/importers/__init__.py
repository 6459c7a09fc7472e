"""Other people's files as events. Internal."""
