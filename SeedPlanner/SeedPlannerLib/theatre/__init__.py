"""An implant under way: the needles to come, what becomes of each, and the record. Its state is always a `Plan`."""
