"""Tables as an analyst types them, in CSV or xlsx."""
