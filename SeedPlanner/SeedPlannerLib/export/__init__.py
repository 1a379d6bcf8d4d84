"""The set of output files, and who owns a folder."""
