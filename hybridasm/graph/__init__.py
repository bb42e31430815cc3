"""The compacted bidirected graph and its cleaning. It knows no alphabet."""
