"""Writing a figure to a file, whole or not at all."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from dlnc_exact._runtime.errors import InputError
from dlnc_exact._runtime.files import atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "pdf", "svg", "eps", "ps", "jpg", "jpeg", "tif", "tiff", "webp")


def picture_format(path: str | os.PathLike[str]) -> str:
    """The format that the file's extension names. Ask before long work, so that a typing error costs nothing."""
    extension = Path(path).suffix.lower().removeprefix(".")
    if extension not in FORMATS:
        cause = f".{extension} is no picture format" if extension else "no extension says which picture format to use"
        raise InputError(f"{path}: {cause}; end the name with one of .{', .'.join(FORMATS)}")
    return extension


def save(figure: "Figure", path: str | os.PathLike[str]) -> None:
    """Write the figure in the format that the extension names, making its folder if need be."""
    extension, path = picture_format(path), Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # a user's name in a script that the font lacks
        figure.savefig(draft, format=extension, dpi=150)
