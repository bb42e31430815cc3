"""Judges an assembly by its reads."""
