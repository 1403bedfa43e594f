"""Binary formats, known by their first bytes, so that a refusal can name what a file is."""

import io
import re
import zipfile

from microrollers.kernels.errors import InputError

from .archives import reading

_AS_CSV = "Export the positions as CSV"
_SHEET = "Save the sheet as CSV, or as an .xlsx with no password"
_TRACK = "Track the particles first, and open the table of their positions"
_UNPACK = "Unpack it first, or use zip or gzip"
# A pattern for the start of a file, what the file is, and the fix.
_FOREIGN = (
    (rb"MATLAB 7\.3", "a MATLAB 7.3 file, which is HDF5", "Save it again with save(..., '-v7')"),
    (rb"\x89HDF\r\n", "an HDF5 file", _AS_CSV),
    (rb"PK\x03\x04.*(\[Content_Types\]\.xml|xl/|docProps/)", "an Office document", _SHEET),
    (rb"PK\x03\x04.*vnd\.oasis\.opendocument", "an OpenDocument file", _SHEET),
    (rb"\xd0\xcf\x11\xe0", "an old .xls, or an encrypted or other Office file", _SHEET),
    (rb"PAR1[\x00-\x1f]", "a Parquet file", _AS_CSV),
    (rb"ARROW1\0|FEA1\0", "a Feather file", _AS_CSV),
    (rb"\x80[\x02-\x05]", "a Python pickle, which is never loaded as it can run code", _AS_CSV),
    (rb"RD[ABX][23]\n|X\n\0\0\0[\x02\x03]", "an R data file", "Export it with write.csv"),
    (rb"CDF[\x01\x02\x05]", "a netCDF file", _AS_CSV),
    (rb"SQLite format 3", "an SQLite database", _AS_CSV),
    (rb"T\0\0\0CORD", "a DCD trajectory", "Convert it to XYZ or GSD"),
    (rb"\0\0\x07[\xc9\xcb]", "a GROMACS trajectory", "Convert it to XYZ or GSD"),
    (rb".{8}DUMP(ATOM|CUSTOM)", "a binary LAMMPS dump", "Convert it with binary2txt"),
    (rb"\x89PNG", "a PNG picture", _TRACK),
    (rb"\xff\xd8\xff", "a JPEG picture", _TRACK),
    (rb"GIF8[79]a", "a GIF picture", _TRACK),
    (rb"II[*+]\0|MM\0[*+]", "a TIFF picture", _TRACK),
    (rb"RIFF....(AVI |WEBP)|\0...ftyp|\x1aE\xdf\xa3", "a movie or a picture", _TRACK),
    (rb"%PDF-", "a PDF document", _AS_CSV),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb"BZh\d1AY&SY", "compressed with bzip2", _UNPACK),
    (rb"\xfd7zXZ", "compressed with xz", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar(\0|  \0)", "a tar archive", _UNPACK),
)
_READABLE = {
    ".npy": b"\x93NUMPY",
    ".gsd": b"\xdf\x65" * 4,
    ".mat": b"MATLAB 5.0 MAT-file",
    ".zip": b"PK\x03\x04",
    ".gz": b"\x1f\x8b",
}


def foreign_format(data: bytes) -> str | None:
    """The refusal for a known format that cannot be read, with the fix. None for other files."""
    if _is_workbook(data):
        return None
    for pattern, kind, fix in _FOREIGN:
        if re.match(pattern, data[:2000], re.DOTALL):
            return f"this is {kind}, not plain text or a format that can be read. {fix}."
    return None


def readable_format(data: bytes) -> str | None:
    """The usual suffix of a binary format that can be read, whatever the file is called."""
    if foreign_format(data):
        return None
    if _is_workbook(data):
        return ".xlsx"
    return next((suffix for suffix, start in _READABLE.items() if data.startswith(start)), None)


def _is_workbook(data: bytes) -> bool:
    """Whether a zip is an .xlsx, which only the list of its files tells."""
    if not data.startswith(_READABLE[".zip"]):
        return False
    try:
        with reading("", ""), zipfile.ZipFile(io.BytesIO(data)) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except InputError:
        return False
