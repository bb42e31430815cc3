"""Read files in; FASTA, GFA and tables out."""
