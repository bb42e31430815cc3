"""A metagenome assembler."""
