"""Split text into words, in any script and without a dictionary.

A stored fit reads new text with these rules, so a change to them is a change of format.
"""

import re
from functools import cache
from itertools import groupby, pairwise
from operator import itemgetter
from unicodedata import category, normalize

# The scripts that put no space between words, as ranges for a character class.
_HAN = "\u3005-\u3007\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U000323af"
_KANA = "\u3041-\u3096\u309d-\u309f\u30a1-\u30fa\u30fc-\u30ff"
# Thai, Lao, Myanmar and Khmer, without their digits and punctuation.
_SOUTHEAST_ASIAN = "\u0e01-\u0e3a\u0e40-\u0e4e\u0e81-\u0ece\u1000-\u103f\u1780-\u17d3"

_UNSPACED = _HAN + _KANA + _SOUTHEAST_ASIAN
_UNSPACED_RUN = re.compile(f"([{_UNSPACED}]+)")
# Soft hyphens, joiners and variation selectors change how a word is drawn, not which it is.
_INVISIBLE = re.compile("[\xad\u200c\u200d\u2060\ufe00-\ufe0f\U000e0100-\U000e01ef]")
_ASCII_WORD = re.compile(r"\w+", re.ASCII)
# Tibetan, Ethiopic and, invisibly, Khmer mark the ends of words with something other than a space.
_SEPARATOR = re.compile(r"[\s\u0f0b\u1361\u200b]+")
_LETTERS = re.compile(r"[^\W\d_][\W\d_]*[^\W\d_]|[^\W\d_\0-\u024f]")  # more than a Latin initial
_WORDS_PER_CHARACTER = {_HAN: 0.6, _KANA: 0.35, _SOUTHEAST_ASIAN: 0.2}
_MARKS_END = 0x20000  # the only combining marks beyond it are variation selectors

# They follow a writer's style, which can cluster texts as firmly as their subject does.
_ENGLISH_FILLERS = """
    a about above after again against all also am among an and another any are as at be because
    been before being below between both but by can cannot could did do does doing done down during
    each either else etc even ever every few for from further had has have having he her here hers
    him his how however i if in into is it its itself just ll many may me might more most much must
    my neither no nor not now of off often on once one only onto or other others otherwise our ours
    out over own per rather re s same several she should since so some still such t than that the
    their theirs them themselves then there therefore these they this those though through thus to
    too under until up upon us ve very via was we were what when where whether which while who whom
    whose why will with within without would yet you your yours
"""
FILLERS = frozenset(_ENGLISH_FILLERS.split())


def words_in(text: str) -> list[str]:
    """The words in lower case. A script without spaces gives each two adjacent characters."""
    if text.isascii():
        return _ASCII_WORD.findall(text.lower())
    text = normalize("NFKC", _INVISIBLE.sub("", text))
    text = text.replace("\u0130", "i").lower()  # Python leaves a second dot on Turkish's capital
    word, character = _patterns()
    words = []
    for at, part in enumerate(_UNSPACED_RUN.split(text)):
        if at % 2:
            words += list(map("".join, pairwise(character.findall(part)))) or [part]
        else:
            words += word.findall(part)
    return words


def length_in_words(text: str) -> float:
    """About how many words a reader would count. An address or a code without spaces is one."""
    pieces = _SEPARATOR.split(_UNSPACED_RUN.sub(" ", text))
    return sum(_LETTERS.search(piece) is not None for piece in pieces) + sum(
        share * len(re.findall(f"[{script}]", text))
        for script, share in _WORDS_PER_CHARACTER.items()
    )


@cache
def _patterns() -> tuple[re.Pattern[str], re.Pattern[str]]:
    """For a word, and for one character with its marks.

    To `re`, a combining mark is no letter, which would cut Hindi or Tamil at every vowel.
    """
    codes = [code for code in range(_MARKS_END) if category(chr(code))[0] == "M"]
    runs = groupby(enumerate(codes), lambda item: item[1] - item[0])
    spans = (list(map(itemgetter(1), run)) for _, run in runs)
    marks = "".join(f"{chr(span[0])}-{chr(span[-1])}" for span in spans)
    return re.compile(rf"\w[\w{marks}]*"), re.compile(f".[{marks}]*")
