"""Files in and out."""

from ._read import read_record
from ._record import Record
from ._write import write_record

__all__ = ["Record", "read_record", "write_record"]
