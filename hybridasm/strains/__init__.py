"""Phases the strains that the short-read graph has merged, and sorts their reads."""
