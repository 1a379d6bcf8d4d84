"""Lists of seeds: CSV, Excel and Slicer's markups."""
