"""The requirements and availabilities workbooks that ADMIE (IPTO) publishes."""
