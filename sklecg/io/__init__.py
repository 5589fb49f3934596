"""Files in and out."""

from ._folders import find_recordings
from ._read import open_record, read_record
from ._record import Record
from ._source import ReadOptions, Source
from ._write import output_files, write_record

__all__ = [
    "ReadOptions",
    "Record",
    "Source",
    "find_recordings",
    "open_record",
    "output_files",
    "read_record",
    "write_record",
]
