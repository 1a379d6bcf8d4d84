"""SeedPlanner's own files: plan.json, protocols and the order."""
