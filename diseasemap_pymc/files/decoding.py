"""Turn the bytes of a text file into text, without guessing between plausible code pages."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "cp1257", "cp850", "mac_roman")
# A reading is plausible if its letters belong to one language that uses the code page.
_WESTERN = ("áéíóúüñ", "àâæçéèêëîïôœùûü", "äöüßé", "áâãàçéêíóôõú", "àèéìòóùíïúüç", "åäöæøé")
_ALPHABETS = {
    "cp1252": (*_WESTERN, "áéíóúýþæöð", "äöõüšž"),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1251": ("".join(map(chr, range(0x430, 0x460))) + "ґ",),
    "cp1254": ("çğ\u0131İöşüâî",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
    "cp850": _WESTERN,
    "mac_roman": _WESTERN,
}
_PUNCTUATION = "\xa0\u2013\u2014\u2018\u2019“”„«»…•©®°±§£€†‡·ºª²≤"
_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*")


class CodePageError(ValueError):
    """Text is not Unicode, and ``pages`` are the code pages with which it makes sense, if any."""

    pages: tuple[str, ...] = ()


def unicode_form(data: bytes, stated: str | None = None) -> str | None:
    """Return the encoding that a byte-order mark gives, else ``stated``, else any UTF-16."""
    known = next((codec for mark, codec in _MARKS if data.startswith(mark)), stated)
    start = data[:4096]
    if known is None and start.count(0) > len(start) / 10:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return known


def decode(data: bytes, encoding: str | None, name: str, remedy: str | None = None) -> str:
    """Decode by the byte-order mark, else ``encoding``, else the one reading that makes sense."""
    known = unicode_form(data, encoding)
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={known!r} is unknown. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        if known is not None or b"\0" in data[:4096]:
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"{name} is not {known or 'utf-8'} text: line {line} has the bytes "
                f"{data[error.start : error.end]!r}. {remedy or 'Check the file and encoding=.'}"
            ) from None
        text = _legacy(data, error.start, name, remedy)
    if "\0" in text:
        raise ValueError(f"{name} is not a text file, or is damaged: it holds null bytes.")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _legacy(data: bytes, first: int, name: str, remedy: str | None) -> str:
    words = list(dict.fromkeys(_WORD.findall(data)))
    readings: dict[tuple[str, ...], str] = {}
    for page in _PAGES:
        reading = tuple(word.decode(page, "replace") for word in words)
        if _plausible(reading, page):
            readings.setdefault(reading, page)
    # DOS and old Macintosh files are rare, so they do not count against a Windows reading.
    readings = {text: page for text, page in readings.items() if page[:4] == "cp12"} or readings
    mixed = any(word.decode("utf-8", "replace").count("\ufffd") == 0 for word in words)
    if len(readings) == 1 and not mixed and (page := next(iter(readings.values())))[:4] == "cp12":
        return data.decode(page)
    pages = list(readings.values()) or list(_PAGES[:3])
    word = next(
        (w for w in words if len({w.decode(page, "replace") for page in pages}) > 1), words[0]
    )
    line = data.count(b"\n", 0, max(data.find(word), 0) if readings else first) + 1
    options = " or ".join(f"{word[:40].decode(page, 'replace')!r} ({page})" for page in pages)
    error = CodePageError(
        f"{name} is not UTF-8, and its code page cannot be told: line {line} may read {options}. "
        + (remedy or f"Set encoding=, such as encoding={pages[0]!r}, or save the file as UTF-8.")
    )
    error.pages = () if mixed else tuple(readings.values())
    raise error


def _plausible(words: tuple[str, ...], page: str) -> bool:
    letters = set()
    for word in words:
        if re.search(r"[^\W\d][“”„«»…•©®°±§£€†‡][^\W\d]", word):
            return False
        # Spanish ñ shares its byte with Polish ń, which never comes before a vowel.
        if re.search("ń[aeiouáéíóú]", word.lower()):
            return False
        for part in re.split(f"[{_PUNCTUATION}]", word):
            foreign = [letter for letter in part if not letter.isascii()]
            latin = len(part) - len(foreign)
            if foreign and (latin > 0 if page == "cp1251" else latin == 0 and len(part) > 2):
                return False
            letters.update(foreign)
    if page == "cp1251" and max(map(len, words)) < 3:
        return False
    return any(letters <= set(known + known.upper()) for known in _ALPHABETS[page])
