"""What users bring: meter, price, weather and event files, read into the model's types."""

from controller.files.base import Ambiguous, Contents, Hints
from controller.files.reader import read_file, read_files

__all__ = ["Ambiguous", "Contents", "Hints", "read_file", "read_files"]
