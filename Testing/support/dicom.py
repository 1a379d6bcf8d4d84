"""Small DICOM inputs, written with pydicom alone so that the readers are not tested against our own writers."""

import warnings

import numpy as np
from pydicom import Dataset, FileMetaDataset, uid

FRAME, STUDY, SERIES = "1.2.3.4", "1.2.3.5", "1.2.3.6"


def item(**values):
    dataset = Dataset()
    for keyword, value in values.items():
        setattr(dataset, keyword, value)
    return dataset


def instance(sop_class, modality, **values):
    common = {"PatientID": "P1", "PatientName": "Test^Case", "StudyInstanceUID": STUDY, "SeriesInstanceUID": SERIES}
    dataset = item(SOPClassUID=sop_class, SOPInstanceUID=uid.generate_uid(), Modality=modality, **common | values)
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    return dataset


def save(dataset, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dataset.save_as(path, enforce_file_format=True)
    return path


def numbers(values):
    return [f"{value:.5f}" for value in np.ravel(values)]


def square(side, z, x=0.0, y=0.0):
    return np.array([(x + a * side / 2, y + b * side / 2, z) for a, b in ((-1, -1), (1, -1), (1, 1), (-1, 1))])


def circle(radius, z, x=0.0, y=0.0, points=90):
    turn = np.linspace(0, 2 * np.pi, points, endpoint=False)
    return np.column_stack([x + radius * np.cos(turn), y + radius * np.sin(turn), np.full(points, z)])


PLANES = np.arange(0, 25, 2.5)


def box_anatomy(planes=PLANES):
    """A 30 x 30 x 25 mm gland of 22.5 cc, a urethra of 0.4 cc left of its centre, and a round rectum."""
    return {
        "Prostate": [square(30, z) for z in planes],
        "Urethra": [square(4, z, 2, -2) for z in planes],
        "Rectum": [circle(10, z, 0, 30) for z in planes],
    }


def structure_set(rois, kind="CLOSED_PLANAR", **values):
    """`rois` maps names to lists of contours, or is a list of such pairs."""
    pairs = list(enumerate(rois.items() if isinstance(rois, dict) else rois, 1))
    dataset = instance(uid.RTStructureSetStorage, "RTSTRUCT", SeriesInstanceUID="1.2.3.7", **values)
    dataset.ReferencedFrameOfReferenceSequence = [item(FrameOfReferenceUID=FRAME)]
    dataset.StructureSetROISequence = [
        item(ROINumber=number, ROIName=name, ReferencedFrameOfReferenceUID=FRAME) for number, (name, _) in pairs
    ]
    dataset.ROIContourSequence = [
        item(
            ReferencedROINumber=number,
            ContourSequence=[
                item(ContourGeometricType=kind, NumberOfContourPoints=len(c), ContourData=numbers(c)) for c in contours
            ],
        )
        for number, (_, contours) in pairs
    ]
    return dataset


def write_structures(folder, rois=None, **options):
    save(structure_set(box_anatomy() if rois is None else rois, **options), folder / "RS.dcm")
    return folder


def ramp(x, y, z):
    """The grey value at a point: each axis has its own slope, so any swap or mirror shows."""
    return 1000 + 4 * x + 8 * y + 10 * z


def ramp_pixels(z):
    """64 columns of 1 mm from x = -32, and 40 rows of 2 mm from y = -30."""
    return np.rint(ramp(np.arange(64) - 32, 2 * np.arange(40)[:, None] - 30, z)).astype("<u2")


def with_pixels(dataset, pixels):
    dataset.update(item(Rows=pixels.shape[-2], Columns=pixels.shape[-1], SamplesPerPixel=1, PixelRepresentation=0))
    dataset.update(item(PhotometricInterpretation="MONOCHROME2", BitsAllocated=16, BitsStored=16, HighBit=15))
    dataset.PixelData = pixels.tobytes()
    return dataset


def image(z, modality="CT", **values):
    sop_class = {"CT": uid.CTImageStorage, "MR": uid.MRImageStorage, "US": uid.UltrasoundImageStorage}[modality]
    plane = {
        "FrameOfReferenceUID": FRAME,
        "ImagePositionPatient": [-32, -30, float(z)],
        "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
        "PixelSpacing": [2, 1],
    }
    given = {key: value for key, value in (plane | values).items() if value is not None}
    return with_pixels(instance(sop_class, modality, **given), ramp_pixels(z))


def write_images(folder, planes=PLANES, **values):
    for index, z in enumerate(planes):
        save(image(z, **values), folder / f"IM{(7 * index) % len(planes)}_{index}.dcm")
    return folder


def rt_plan(seeds, strength=0.5, isotope="I-125 (6711)", **values):
    """One application setup for each seed, as the vendors write it."""
    kinds = {"BrachyTreatmentTechnique": "PERMANENT", "BrachyTreatmentType": "LDR", "FrameOfReferenceUID": FRAME}
    dataset = instance(uid.RTPlanStorage, "RTPLAN", **kinds | values)
    dataset.SourceSequence = [item(SourceNumber=1, SourceIsotopeName=isotope, ReferenceAirKermaRate=strength)]
    dataset.ApplicationSetupSequence = [
        item(
            ChannelSequence=[
                item(
                    ReferencedSourceNumber=1,
                    BrachyControlPointSequence=[
                        item(ControlPoint3DPosition=numbers(seed), CumulativeTimeWeight=weight) for weight in (0, 100)
                    ],
                )
            ]
        )
        for seed in seeds
    ]
    return dataset


def write_large_ct(folder, rois, slices, with_body):
    """A 512 x 512 CT at 2.5 mm around the given structures, with or without a body outline on every slice."""
    heights = 2.5 * (np.arange(slices) - slices // 2) - 20
    pixels = np.random.default_rng(0).integers(900, 1100, (512, 512)).astype("<u2")
    for index, z in enumerate(heights):
        dataset = image(z, ImagePositionPatient=[-256, -256, float(z)], PixelSpacing=[1, 1], RescaleIntercept=-1000)
        save(with_pixels(dataset, pixels), folder / f"CT{index}.dcm")
    body = {"BODY": [circle(170, z, points=800) for z in heights]} if with_body else {}
    return write_structures(folder, {roi.name: roi.contours for roi in rois} | body)
