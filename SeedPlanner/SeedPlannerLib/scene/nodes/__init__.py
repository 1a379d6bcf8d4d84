"""The nodes of cases and plans, and the records that they are drawn from."""
