"""The child process that solves. It knows neither Qt nor Slicer."""
