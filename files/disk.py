"""Opening what users saved, and writing so that a file appears whole or not at all."""

import codecs
import contextlib
import glob
import os
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from tradecredit.models.errors import InputError, quote

_BLOCK_BYTES = 1 << 20
_HEAD_BYTES = 4096  # from which the encoding is guessed
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
_OTHER_FORMATS = {
    **dict.fromkeys((".yaml", ".yml"), "YAML"),
    **dict.fromkeys((".html", ".htm"), "HTML"),
    **dict.fromkeys((".doc", ".docx", ".odt", ".rtf"), "a word processor's document"),
    **dict.fromkeys((".db", ".sqlite", ".mdb", ".accdb"), "a database"),
    **dict.fromkeys((".jsonl", ".ndjson"), "JSON Lines"),
    **dict.fromkeys((".feather", ".arrow"), "Arrow (Feather)"),
    **dict.fromkeys((".pkl", ".pickle"), "a pickle"),
    **dict.fromkeys((".zip", ".gz", ".bz2", ".xz", ".7z"), "a compressed archive"),
    **{".xml": "XML", ".fods": "flat ODS", ".ini": "INI", ".pdf": "PDF", ".md": "Markdown", ".tex": "LaTeX"},
    **{".xlsb": "a binary Excel workbook (xlsb)", ".numbers": "Apple Numbers", ".mat": "MATLAB", ".dta": "Stata"},
    **{".sav": "SPSS", ".rds": "R data", ".h5": "HDF5", ".ipynb": "a notebook", ".py": "Python"},
}


class Reading(NamedTuple):
    """How to read a file, where it does not settle that itself. All but `encoding` are for tables."""

    encoding: str | None = None
    row: str | int | None = None
    sheet: str | None = None
    decimal: str | None = None
    keep: Collection[str] = ()


def unsupported(path: Path, otherwise: str) -> InputError:
    """Make the error for a format that is not read. It is named by the file's ending if known, else by `otherwise`."""
    return InputError(
        f"{path} is {_OTHER_FORMATS.get(path.suffix.lower(), otherwise)}, which is not a format that tradecredit "
        "reads. Save it as TOML or JSON, or as a table in CSV, xlsx, xls, ods or Parquet."
    )


@contextlib.contextmanager
def naming_other_formats(path: Path) -> Iterator[None]:
    """Replace an InputError from the block with one that names the file's format, if its ending is one not read."""
    try:
        yield
    except InputError:
        if path.suffix.lower() in _OTHER_FORMATS and path.is_file():
            raise unsupported(path, "") from None
        raise


def check_readable(path: Path, most_megabytes: int) -> None:
    """Refuse a file that is absent, empty or too large, without reading it."""
    try:
        if not path.is_file():
            problem = "is not a file" if path.exists() else "does not exist"
            raise InputError(f"{path} {problem}. Check the path.")
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the path and its permissions.") from None
    if size == 0:
        raise InputError(f"{path} is empty. Save it again with its contents.")
    if size > most_megabytes * 10**6:
        raise InputError(f"{path} is {size / 1e6:,.1f} MB, past the limit of {most_megabytes:,} MB. Split it.")


def blocks(path: Path) -> Iterator[bytes]:
    """Yield a file's bytes, a megabyte at a time."""
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            yield block


def _candidate_encodings(path: Path, given: str | None) -> list[str]:
    """List the encodings to try for a file, the likeliest first, from its first bytes and the one `given`."""
    head = next(blocks(path), b"")[:_HEAD_BYTES]
    for name, marks in _BYTE_ORDER_MARKS.items():
        if head.startswith(marks):
            return [name]
    if given:
        return [given]
    # In UTF-16, every other byte of Latin text is zero.
    even_zeros = head[::2].count(0)
    odd_zeros = head[1::2].count(0)
    is_unmarked_utf16 = abs(even_zeros - odd_zeros) > len(head) / 4
    if is_unmarked_utf16:
        return ["utf-16-le" if odd_zeros > even_zeros else "utf-16-be"]
    return ["utf-8", "cp1252"]


def text_encoding(path: Path, given: str | None = None) -> str:
    """Find an encoding that decodes the whole file.

    It is that of its byte-order mark, or else the one `given`, or else UTF-16, UTF-8, or with a warning Windows-1252.

    Raises:
        InputError: if the file is not text in that encoding, or `given` is unknown.
    """
    candidates = _candidate_encodings(path, given)
    for name in candidates:
        try:
            b"a".decode(name, "ignore")  # refuses codecs that are not for text
            if any("\0" in text for text in codecs.iterdecode(blocks(path), name)):
                raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")
        except LookupError:
            raise InputError(f"--encoding {quote(name)} is unknown. Use one such as utf-8 or cp1250.") from None
        except UnicodeError:
            continue
        if name != candidates[0]:
            warnings.warn(f"{path} is not UTF-8, and was read as Windows-1252. --encoding names another.", stacklevel=2)
        return name
    raise InputError(f"{path} is not {' or '.join(candidates)} text. Save it as UTF-8, or give --encoding.")


def check_output(path: Path, suffixes: tuple[str, ...], source: Path | None = None) -> None:
    """Refuse an output path that has none of these endings, is the input or is a folder; and make its folder.

    Call it before any work is done, so that none is lost.
    """
    if path.suffix.lower() not in suffixes:
        raise InputError(f"The output {path} has the wrong ending. Use {' or '.join(suffixes)}.")
    if source and path.exists() and source.exists() and path.samefile(source):
        raise InputError(f"The output {path} is the input file. Choose another name for it.")
    if path.is_dir():
        raise InputError(f"The output {path} is a folder. Name a file.")
    make_folder(path.parent)


def make_folder(path: Path) -> None:
    """Make an output folder and its parents if they are missing. Raises InputError if it cannot be written to."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The output folder {path} cannot be made ({error.strerror}). Choose another.") from None
    if not os.access(path, os.W_OK):
        raise InputError(f"The output folder {path} is read-only. Choose another.")


@contextlib.contextmanager
def claim(path: Path) -> Iterator[None]:
    """Lock a path against other runs for the block. The system frees the lock if this process is killed.

    Raises:
        InputError: if another run holds the lock.
    """
    import filelock

    lock = filelock.FileLock(path.with_name(f".{path.name}.lock"))
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"Another run is writing {path}. Wait for it to end, or choose another output.") from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # Windows removes it on release instead
            os.unlink(lock.lock_file)
        lock.release()


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Give a temporary path to write to, which takes the place of `path` only if the block finishes."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    with claim(path):
        _remove_partial_files(path)
        try:
            yield partial
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def _remove_partial_files(path: Path) -> None:
    """Remove the temporary files that runs left behind when they were killed while writing `path`."""
    for leftover in path.parent.glob(f".{glob.escape(path.name)}.*.partial"):
        process_id = leftover.name.removeprefix(f".{path.name}.").removesuffix(".partial")
        if process_id.isdigit():
            leftover.unlink(missing_ok=True)


def write_whole(path: Path, content: str | bytes) -> None:
    """Write bytes, or text as UTF-8, so that the file appears whole or not at all."""
    with whole_file(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
