"""What tells one species' contigs from another's: composition and depth."""
