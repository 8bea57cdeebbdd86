"""Readings from the files that labs keep them in. `read_table` is the one entry point."""

from virtumet.readings.table import read_table

__all__ = ["read_table"]
