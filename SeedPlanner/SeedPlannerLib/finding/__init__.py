"""Seeds found on a post-implant CT."""
