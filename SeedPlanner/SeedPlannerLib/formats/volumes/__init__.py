"""NIfTI, NRRD and MetaImage files: their voxels, and where these lie in the patient."""
