"""Contigs to scaffolds: merging, edge correction, layout and gap closing."""
