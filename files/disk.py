"""Opening what users saved, and writing so that a file appears whole or not at all."""

import codecs
import contextlib
import glob
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

from tradecredit.models.errors import InputError, quote

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def check_readable(path: Path, most_megabytes: int) -> None:
    """Refuse a file that is absent, empty or too large, without reading it."""
    try:
        if not path.is_file():
            raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}. Check the path.")
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the path and its permissions.") from None
    if size == 0:
        raise InputError(f"{path} is empty. Save it again with its contents.")
    if size > most_megabytes * 10**6:
        raise InputError(f"{path} is {size / 1e6:,.1f} MB, past the limit of {most_megabytes:,} MB. Split it.")


def blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(lambda: file.read(1 << 20), b"")


def text_encoding(path: Path, given: str | None = None) -> str:
    """An encoding for the whole file: its byte-order mark's, `given`, UTF-8, or with a warning Windows-1252."""
    head = next(blocks(path), b"")[:4096]
    if marked := [name for mark, name in _MARKS if head.startswith(mark)]:
        candidates = marked[:1]
    elif given:
        candidates = [given]
    elif abs(head[::2].count(0) - head[1::2].count(0)) > len(head) / 4:  # UTF-16 without its mark
        candidates = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    else:
        candidates = ["utf-8", "cp1252"]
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
    """Refuse an output path before any work is done."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"The output {path} has the wrong ending. Use {' or '.join(suffixes)}.")
    if source and path.exists() and source.exists() and path.samefile(source):
        raise InputError(f"The output {path} is the input file. Choose another name for it.")
    if path.is_dir():
        raise InputError(f"The output {path} is a folder. Name a file.")
    make_folder(path.parent)


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The output folder {path} cannot be made ({error.strerror}). Choose another.") from None
    if not os.access(path, os.W_OK):
        raise InputError(f"The output folder {path} is read-only. Choose another.")


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only if the block finishes."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
        for left in path.parent.glob(f".{glob.escape(path.name)}.[0-9]*.partial"):  # by runs that were killed
            left.unlink(missing_ok=True)
    finally:
        partial.unlink(missing_ok=True)


def write_whole(path: Path, content: str | bytes) -> None:
    with whole_file(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
