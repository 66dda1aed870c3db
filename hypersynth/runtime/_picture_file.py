"""Saves a picture whole, in the format that its name asks for."""

import os
from pathlib import Path

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from hypersynth.runtime._output import whole_file

_DOTS_PER_INCH = 100


def picture_format(path: str | os.PathLike[str]) -> str:
    """A name without an extension, such as "-" for standard output, gives a PNG."""
    extension = Path(path).suffix.lower().removeprefix(".") or "png"
    if extension not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"Cannot draw to {path}: end its name with .png, .pdf, .svg or .jpg.")
    return extension


def save_picture(figure: Figure, path: str | os.PathLike[str]) -> None:
    extension = picture_format(path)
    with whole_file(path, "wb") as file:
        figure.savefig(file, format=extension, dpi=_DOTS_PER_INCH)
