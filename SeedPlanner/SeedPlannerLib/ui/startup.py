"""What the module does as Slicer starts. It imports nothing slow."""

from __future__ import annotations

import slicer


def register_dicom_plugin() -> None:
    """Join the DICOM module's list, which the first plugin to be loaded makes."""
    try:
        from .dicom_plugin import SeedPlannerDICOMPlugin
    except ModuleNotFoundError as error:
        if error.name != "DICOMLib":  # Slicer can be built without DICOM
            raise
        return
    if not hasattr(slicer.modules, "dicomPlugins"):
        slicer.modules.dicomPlugins = {}
    slicer.modules.dicomPlugins["SeedPlannerDICOMPlugin"] = SeedPlannerDICOMPlugin
