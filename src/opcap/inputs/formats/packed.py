"""The files inside a zip or gzip file, under the same limits as if they were on disk."""

import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import PurePosixPath

from opcap.core.wording import listing
from opcap.inputs.formats.archives import WORKBOOK_PARTS
from opcap.inputs.source import Source

_DAMAGED = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError)
_TABLES = {"", *".csv .tsv .txt .dat .xlsx .xlsm .xlsb .xls .ods .parquet".split()}  # noqa: SIM905
_TABLES |= {".json", ".jsonl", ".ndjson", ".html", ".htm", ".xml", ".zip", ".gz"}


def packing(raw: bytes) -> str | None:
    """'gzip', 'zip', or None for anything else, such as a workbook."""
    if raw.startswith(b"\x1f\x8b"):
        return "gzip"
    if not raw.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            return None if WORKBOOK_PARTS & set(archive.namelist()) else "zip"
    except (*_DAMAGED, NotImplementedError):
        return None


def unpack(raw: bytes, source: Source) -> dict[str, bytes]:
    """Each file that could be a table, by its name. Nothing is written to disk."""
    try:
        if packing(raw) == "gzip":
            return {source.path.stem: _gunzip(raw, source)}
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = [x for x in archive.infolist() if _could_be_a_table(x)]
            if not members:
                held = listing(archive.namelist()) or "nothing"
                raise source.error(f"it holds {held}, and no table. Give the table itself.")
            source.check_sheets(len(members))
            _check_size(sum(member.file_size for member in members), source)
            return {x.filename: _read_member(archive, x) for x in members}
    except (RuntimeError, NotImplementedError):
        raise source.error(
            "it has a password, or is packed in an unusual way. Unpack it, and give the table."
        ) from None
    except _DAMAGED:
        raise source.error("it is damaged or cut short. Pack it again.") from None


def _could_be_a_table(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename)
    litter = any(part.startswith((".", "__MACOSX", "~$")) for part in path.parts)
    return not (member.is_dir() or litter) and path.suffix.lower() in _TABLES


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    # Only deflate is unpacked piece by piece, so only its declared size is a true bound.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise NotImplementedError
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def _check_size(size: int, source: Source) -> None:
    source.check_limit("unpacked_megabytes", size / 1e6)
    source.check_limit("file_megabytes", size / 1e6, " once unpacked")


def _gunzip(raw: bytes, source: Source) -> bytes:
    """gzip does not truly state its size, so it is measured before any of it is kept."""
    size = 0
    with gzip.open(io.BytesIO(raw)) as stream:
        while block := stream.read(1 << 22):
            size += len(block)
            _check_size(size, source)
    with gzip.open(io.BytesIO(raw)) as stream:
        return stream.read(size)
