"""What every stage runs on: kernels, workers, checkpoints, progress and errors."""
