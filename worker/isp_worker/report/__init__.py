"""Runs as one HTML page, a workbook or a CSV file. Internal."""
