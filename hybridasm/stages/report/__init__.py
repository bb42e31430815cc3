"""Turns the last Assembly into the files that users read."""
