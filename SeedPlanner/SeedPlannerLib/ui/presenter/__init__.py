"""The module's state and decisions. It knows Slicer's scene, and no Qt."""
