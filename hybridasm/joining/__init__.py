"""Joins contigs by the reads that link them: evidence, layout, and the bases between."""
