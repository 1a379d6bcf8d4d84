"""Seeds found on a post-implant CT, and matched to the plan."""
