"""The day of the implant in the module: the seeds in hand, replans, and theatre mode. It has no Qt."""
