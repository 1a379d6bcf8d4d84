"""What the module adds to the rest of Slicer: the DICOM reader, the sample, the layout and the self-test."""
