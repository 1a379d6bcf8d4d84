"""A plan on a case: regions, metrics, goals met, rules broken and placement error."""
