"""DICOM in and out, masks, protocols, plan.json and CSV."""
