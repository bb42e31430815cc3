"""Bases, minimizers and pairwise alignment."""
