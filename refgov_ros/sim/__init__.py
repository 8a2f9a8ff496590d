"""Plants, network faults, the offline runner, campaigns and the paper's baselines."""
