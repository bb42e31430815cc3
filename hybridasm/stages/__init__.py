"""The steps of a run. Stages do not import each other."""
