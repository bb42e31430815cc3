"""The packed read store, and placing reads on contigs."""
