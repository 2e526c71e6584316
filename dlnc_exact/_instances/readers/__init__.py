"""Reading instances from users' files. A format's module and library are imported when such a file is met."""

from dlnc_exact._instances.readers.batch import read, read_chunks
from dlnc_exact._instances.readers.coding import read_matrices
from dlnc_exact._instances.readers.json_files import read_objects
from dlnc_exact._instances.readers.objects import instance_from_object
from dlnc_exact._instances.readers.paths import is_dataset
from dlnc_exact._instances.readers.request import ReadOptions

__all__ = ["ReadOptions", "instance_from_object", "is_dataset", "read", "read_chunks", "read_matrices", "read_objects"]
