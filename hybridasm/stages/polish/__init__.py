"""Draft contigs to finished ones."""
