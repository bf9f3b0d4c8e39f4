"""Tell which Windows code page a file is in. It bears no mark, but only one gives real words."""

import locale
import re
import unicodedata

# The letters beyond ASCII of the languages that each page serves, most widely used page first.
_ALPHABETS = {
    "cp1252": (
        "äöüß àâæçéèêëîïôœùûüÿ áéíñóúü áâãàçéêíóôõú àèéìòù åäöé æøåé áðéíóúýþæö àçèéíïòóúü äöõüšž"
    ),
    "cp1250": "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű ăâîşţ čćđšž",
    "cp1254": "çğıİöşüâî",
    "cp1257": "ąčęėįšųūž āčēģīķļņšūž",
}
_SCRIPTS = {
    "cp1251": ("CYRILLIC",),
    "cp1253": ("GREEK",),
    "cp1255": ("HEBREW",),
    "cp1256": ("ARABIC",),
    "cp932": ("HIRAGANA", "KATAKANA", "CJK"),
    "cp949": ("HANGUL",),
    "cp936": ("CJK",),
}
_SAMPLE_WORDS = 500
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][@-~\x80-\xff]{0,200}")
_COMMON_SIGNS = "µ°±×·§©®€£–—‘’“”„«»…•\xa0²¿¡ºª、。，：（）"


def likely_code_page(content: bytes) -> str:
    """The page under which most foreign words are words. This computer's own page wins a tie."""
    foreign = re.search(rb"[\x80-\xff]", content)
    start = max(foreign.start() - 30, 0) if foreign else 0
    words = _FOREIGN_WORD.findall(content[start : start + 100_000])[:_SAMPLE_WORDS]
    own = locale.getpreferredencoding(do_setlocale=False).lower()
    pages = sorted([*_ALPHABETS, *_SCRIPTS], key=lambda page: page != own)
    return max(pages, key=lambda page: _words_that_fit(words, page))


def _words_that_fit(words: list[bytes], page: str) -> int:
    texts = [word.decode(page, errors="replace") for word in words]
    if page in _SCRIPTS:
        return sum(_is_in_script(text, _SCRIPTS[page]) for text in texts)
    return max(
        sum(_is_in_alphabet(text, alphabet) for text in texts)
        for alphabet in _ALPHABETS[page].split()
    )


def _foreign_letters(word: str) -> list[str]:
    return [sign for sign in word if not sign.isascii() and sign not in _COMMON_SIGNS]


def _is_in_alphabet(word: str, alphabet: str) -> bool:
    letters = _foreign_letters(word)
    mostly_accents = len(letters) > 1 and not re.search("[A-Za-z]", word)
    return not mostly_accents and all(letter in alphabet + alphabet.upper() for letter in letters)


def _is_in_script(word: str, scripts: tuple[str, ...]) -> bool:
    letters = _foreign_letters(word)
    if letters and re.search("[A-Za-z]", word):
        return False
    # Text in another page tends to come out with capitals inside its words.
    oddly_cased = any(map(str.isupper, letters[1:])) and any(map(str.islower, letters))
    in_script = all(unicodedata.name(letter, "").startswith(scripts) for letter in letters)
    return in_script and not oddly_cased
