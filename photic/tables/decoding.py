"""Turn a file's bytes into text, whichever encoding the saving program chose."""

import codecs
import logging
import re

from photic.errors import InputError
from photic.tables.code_pages import likely_code_page

log = logging.getLogger("photic")

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")


def decode(content: bytes, name: str) -> str:
    """The text of a file called `name`, with every line ending in a plain newline."""
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(
                f"{name} is not readable text: it is damaged or of another kind. "
                "Save it again as UTF-8."
            ) from None
        text = _decode_code_page(content, name)
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if _CONTROL_CHARACTER.search(text):
        raise InputError(f"{name} is not a text file. Is it the right one? Save it as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark: every ASCII character leaves a zero byte on the same side.
    even, odd = content[0:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > 4 * min(even, odd) and max(even, odd) > len(content[:2000]) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_code_page(content: bytes, name: str) -> str:
    sample = content[:1_000_000].decode("utf-8", errors="replace")
    if 0 < 3 * sample.count("\ufffd") < len(re.findall(r"[^\x00-\x7f]", sample)):
        # UTF-8 but for a few bytes that another editor put in.
        text = content.decode("utf-8", errors="surrogateescape")
        strays = {
            0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
        }
        log.warning("%s mixes UTF-8 with another encoding. Check its accents.", name)
        return text.translate(strays)
    page = likely_code_page(content)
    text = content.decode(page, errors="replace")
    example = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[:1_000_000])
    if example and not _CONTROL_CHARACTER.search(text):
        log.warning(
            '%s is not UTF-8, and is read as Windows code page %s. If "%s" looks wrong, save it as '
            "UTF-8.",
            *(name, page[2:], example[0]),
        )
    return text
