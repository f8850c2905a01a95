"""From the bytes of a text file to UTF-8."""

import codecs
import re
import unicodedata
import warnings

from fieldlife.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1259)), "cp874", "cp932", "cp949", "cp950", "gb18030"]
_WESTERN_SIGNS = "\u00a0°µ±²³×÷€£¥§©®™–—‘’“”„«»…·•½¼¾´ºª‰"
_BLOCK = 1 << 20
_ADVICE = "Pass encoding= to read_table, or save the file as CSV UTF-8."


def to_utf8(raw: bytes, encoding: str | None) -> bytes:
    """The text in UTF-8 with no byte-order mark, from the encoding given, marked or evident."""
    encoding = encoding or _evident(raw)
    if encoding is not None:
        try:
            raw = raw.decode(encoding).encode()
        except (LookupError, TypeError):
            raise DataError(f"{encoding!r} is not an encoding. Try 'utf-8', 'cp1252' or 'cp949'.") from None
        except UnicodeError as error:
            line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise DataError(f"Line {line} is not text in the encoding {encoding}. {_ADVICE}") from None
    if b"\0" in raw:
        raise DataError(f"It is not a text, xlsx or Parquet file, or its encoding is unusual. {_ADVICE}")
    return raw.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")


def _evident(raw: bytes) -> str | None:
    """The file's encoding, or None if its bytes will do as they are."""
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if marked in ("utf-16", "utf-32"):
        return marked
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if even or odd:
        return "utf-16-le" if odd > 4 * even + 1 else "utf-16-be" if even > 4 * odd + 1 else None
    if raw.isascii() or _is_utf8(raw):
        return None
    lines = re.findall(rb"(?m)^[\0-\x09\x0b-\x7f]*+[\x80-\xff].*", raw)
    sample = b"\n".join(list(dict.fromkeys(lines))[:2000])
    mended = sample.decode(errors="replace")
    faults = mended.count("\ufffd")
    if marked or sum(not character.isascii() for character in mended) > 3 * faults:
        return "utf-8"  # Damaged: decoding it names the line.
    return _code_page(sample)


def _is_utf8(raw: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(raw), _BLOCK):
            decoder.decode(raw[start : start + _BLOCK], final=start + _BLOCK >= len(raw))
    except UnicodeError:
        return False
    return True


def _code_page(sample: bytes) -> str:
    """Korean and Western text show plainly even in one word. Any other is a guess, and says so."""
    korean = re.sub(r"[\0-\x7f]", "", sample.decode("euc_kr", "replace"))
    hangul = sum("가" <= letter <= "힣" for letter in korean)
    if "\ufffd" not in korean and not re.search("[\u4e00-\u9fff]", korean) and hangul > 1:
        return "cp949"
    western = sample.decode("cp1252", "replace")
    foreign = set(re.findall(r"[^\0-\x7f]", western)) - set(_WESTERN_SIGNS)
    if all(unicodedata.category(c) in ("Ll", "Lu") for c in foreign) and not re.search(
        r"[^\0-\x7f]{3}|[^\W\d][³¹£¥¾][^\W\d]", western
    ):
        return "cp1252"
    from charset_normalizer import from_bytes

    guess = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    if guess is None:
        raise DataError(f"It is not UTF-8, and its encoding cannot be told. {_ADVICE}")
    warnings.warn(
        f"The file's encoding was guessed to be {guess.encoding}. If labels look wrong: {_ADVICE}",
        stacklevel=2,
    )
    return guess.encoding
