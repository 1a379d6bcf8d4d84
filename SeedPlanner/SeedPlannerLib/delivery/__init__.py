"""Found seeds matched to the plan, and the placement error that they show."""
