"""What the samples themselves show: faults, convergence, cuts, detections and grids."""
