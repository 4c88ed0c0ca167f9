"""The PLDA model on arrays: its statistics, preprocessing, scores, calibration and metrics."""
