"""DICOM images and RT objects, in and out."""
