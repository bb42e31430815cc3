"""Mock communities: reads simulated from known genomes, and assemblies scored against that truth."""
