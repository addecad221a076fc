"""What surrounds a solve: results, checkpoints, files, workers and sweeps. No numerics."""
