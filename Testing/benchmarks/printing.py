"""A page as it prints. This needs Chromium and Poppler."""

import os
import subprocess

from PIL import Image


def printed_pages(html, scratch, dpi=80):
    """Return each page's text and its picture."""
    pdf = scratch / "printed.pdf"
    flags = ["--headless", "--disable-background-networking", "--no-pdf-header-footer"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)  # without which Chromium refuses to run as root
    subprocess.run(["chromium", *flags, f"--print-to-pdf={pdf}", html.as_uri()], check=True, capture_output=True)
    subprocess.run(["pdftoppm", "-r", str(dpi), "-png", pdf, scratch / "page"], check=True)
    texts = subprocess.check_output(["pdftotext", "-layout", pdf, "-"], text=True).split("\f")
    return [(text.strip(), Image.open(path)) for text, path in zip(texts, sorted(scratch.glob("page-*.png")))]


def side_by_side(pictures, path):
    width, height = pictures[0].size
    whole = Image.new("RGB", (len(pictures) * (width + 4) - 4, height), "gray")
    for place, picture in enumerate(pictures):
        whole.paste(picture, (place * (width + 4), 0))
    whole.save(path, optimize=True)
