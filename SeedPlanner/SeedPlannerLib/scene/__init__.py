"""MRML nodes in and out: the only place that knows RAS."""
