"""The whole-gland search: its aims, its order of priority, and its stages."""
