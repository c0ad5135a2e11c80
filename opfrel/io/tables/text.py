"""The bytes of a user's file, and its text in whatever encoding it was saved."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path

from opfrel.support.errors import closest, refusal
from opfrel.support.inputs import note_inputs

MAX_FILE_MB = 500
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "mac_roman"),
    *("iso8859_2", "iso8859_15", "cp932", "gb18030", "cp949", "cp950"),
)


def read_bytes(path: Path) -> bytes:
    """Return a file's content, or refuse a file that is missing, unreadable or too large."""
    note_inputs(path)
    try:
        if not path.is_file():
            beside = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
            cause = "this is a folder, not a file." if path.is_dir() else "there is no such file."
            raise refusal(str(path), cause, f"Name an existing file{closest(path.name, beside)}.")
        if path.stat().st_size > MAX_FILE_MB * 1e6:
            remedy = "Use fewer years, longer steps or fewer columns."
            raise refusal(str(path), f"the file is larger than {MAX_FILE_MB} MB.", remedy)
        return path.read_bytes()
    except OSError as error:
        cause = f"the file cannot be read ({error.strerror})."
        raise refusal(str(path), cause, "Check its name and permissions.") from None


def unpacked(data: bytes, name: str) -> bytes:
    """Return the content of a gzip file, or of a zip archive that holds one file."""
    limit = int(MAX_FILE_MB * 1e6)
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
        elif name.lower().endswith(".zip"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            if len(members := archive.namelist()) != 1:
                cause = f"the archive holds {len(members)} files."
                raise refusal(name, cause, "Unpack it, and name one of them.")
            data = archive.open(members[0]).read(limit + 1)
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile):
        raise refusal(name, "the archive is damaged.", "Download it again.") from None
    check_unpacked_size(len(data), name)
    return data


def check_unpacked_size(size_bytes: float, name: str) -> None:
    if size_bytes > MAX_FILE_MB * 1e6:
        cause = f"it unpacks to more than {MAX_FILE_MB} MB."
        raise refusal(
            name, cause, "Use fewer years or longer steps, or leave out what is not needed."
        )


def check_folder(folder: Path) -> None:
    """Check a folder that a library will read: its size, and that no link leads out of it."""
    files = [each for each in folder.iterdir() if each.suffix.lower() in (".csv", ".json")]
    for file in files:
        if file.resolve().parent != folder.resolve() or not file.is_file():
            raise refusal(str(file), "this is no file of the folder's own.", "Copy it there.")
    note_inputs(files)
    check_unpacked_size(sum(file.stat().st_size for file in files), str(folder))


def decode(data: bytes, name: str, known: Collection[str] = ()) -> str:
    """Return the text, with "\\n" for each line end.

    A file in an old code page does not say which. The `known` names that it should hold decide.
    """
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > 2:  # UTF-16 without a mark
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode(_code_page(data, known), "replace") if encoding == "utf-8" else "\0"
    if "\0" in text:
        raise refusal(name, "this is not a text file, or it is damaged.", "Save it as UTF-8 text.")
    return re.sub(r"\r\r?\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _code_page(data: bytes, known: Collection[str]) -> str:
    sample = data[:1_000_000]
    as_utf8 = sample.decode("utf-8", "replace")
    if len(re.findall(r"[^\0-\x7f]", as_utf8)) > 4 * as_utf8.count("\ufffd") > 0:
        return "utf-8"  # with a stray byte
    special = [name for name in known if not name.isascii()][:200]
    texts = {page: sample.decode(page, "replace") for page in _CODE_PAGES}
    found = {page: sum(name in text for name in special) for page, text in texts.items()}
    if any(found.values()):
        return max(found, key=lambda page: found[page])
    if re.search(rb"[\x80-\xff]{4}", sample):  # whole words outside the Latin alphabet
        from charset_normalizer import from_bytes

        if guess := from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best():
            return guess.encoding
    return _CODE_PAGES[0]


def read_text(path: Path) -> str:
    return decode(unpacked(read_bytes(path), path.name), path.name)


def first_bytes(path: Path) -> bytes:
    """Return the start of a file, by which to tell its format; nothing if it cannot be read."""
    try:
        with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
            return file.read(4000)
    except (OSError, EOFError, ValueError, zlib.error):
        return b""


def first_text(path: Path) -> str:
    """Return the start of a text file, as far as it is ASCII."""
    return re.sub(r"\r+\n?", "\n", first_bytes(path).decode("ascii", "ignore").replace("\0", ""))
