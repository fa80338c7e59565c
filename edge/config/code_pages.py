"""Tell the Windows code page of a config from the few words in it that are not ASCII.

A name is too short for a general detector. But the file also names its time zone, and Windows picks the
code page by country. Each page is given a cost, the negative logarithm of how likely its reading is.
"""

import math
import re
import unicodedata
from dataclasses import dataclass

_CLEAR_LEAD = 1.0
"""The best decoding must cost this much less than any other. All costs in this module are chosen."""
_NONSENSE = 10.0
"""A decoding that costs more than this for each byte beyond ASCII is rejected."""
_AT_HOME = -4.5
"""The cost of a code page, in place of its `rarity`, where the config's time zone uses that page."""
_IDEOGRAPH, _SIGN, _RARE_SIGN, _FOREIGN, _MISPLACED = 7.5, 5.0, 9.0, 14.0, 7.0
"""The costs of a common ideograph, a common sign, a rare sign, a foreign letter and a misplaced letter."""
_HANGUL = 7.05
"""The cost of a Korean syllable. Its bytes are valid Chinese too; three in a row give a clear lead."""
_SIGNS = "\xa0°€–—‘’“”„«»·²№§…\u3000、。，：（）「」・ー"


@dataclass(frozen=True)
class _Page:
    """A Windows code page: the cost of choosing it, and the time zones' cities where it is usual."""

    codec: str
    rarity: float
    cities: str
    letters: str = ""
    """Its letters beyond ASCII, the most frequent first."""
    common: tuple[int, int] = (0, 0)
    """The range of two-byte codes that holds its everyday characters."""


_PAGES = (
    _Page("cp1252", 0, "", "éäüãáöóíçåøàèñêúßæõôâòìùëîïûœºªðþý"),
    _Page(
        "cp1250",
        3,
        "Warsaw Prague Bratislava Budapest Ljubljana Zagreb Bucharest Belgrade Sarajevo Tirane",
        "áíéłěóčřšžąęýżśăůőćńöüúşţîâňťľďűźôäđë",
    ),
    _Page("cp1254", 4, "Istanbul Baku", "ıüşçğöİâîû"),
    _Page("cp1257", 5, "Riga Tallinn Vilnius", "āšēīėäõųžūüąįčņļęöķģ"),
    _Page(
        "cp1251",
        1,
        "Moscow Kyiv Kiev Minsk Sofia Skopje Belgrade Almaty Yekaterinburg Novosibirsk",
        "оаеинтсрвлкмдпуяыьгзбчйхжшіюцщэфъїєёјљњћђџґў",
    ),
    _Page("cp1253", 4, "Athens Nicosia", "αοιετσνηυρπκμλςίόάέήωγδύχθφώβξζψϊ"),
    _Page("cp1255", 8, "Jerusalem", "יוהלארתבמשנםעדקחפסכגןצטזךףץ"),
    _Page("cp1256", 14, "Riyadh Cairo Dubai Amman Baghdad Beirut Tehran", "اليمونرتبةعدسفهكقأحجشطصىخإضزذثغ"),
    _Page("cp874", 10, "Bangkok", "านรอกเง่ม้ยัวีลดทิตสะบปคหแพขจไใชูุืำ็โึ์ผถซศ"),
    _Page("gbk", 1, "Shanghai Urumqi Singapore", common=(0xB0A1, 0xD7F9)),
    _Page("cp950", 2, "Taipei Hong_Kong Macau", common=(0xA440, 0xC67E)),
    _Page("cp932", 1, "Tokyo", common=(0x829F, 0x9872)),
    _Page("cp949", 1, "Seoul", common=(0xB0A1, 0xC8FE)),
)


def code_page(raw: bytes, zone_city: str) -> str | None:
    """Return the codec that clearly reads these bytes best. None if that is in doubt, or is damaged UTF-8."""
    costs: dict[str, tuple[float, str | None]] = {}
    for page in _PAGES:
        try:
            text = raw.decode(page.codec)
        except UnicodeDecodeError:
            continue
        if (cost := _cost(text, page)) <= _NONSENSE * sum(byte > 127 for byte in raw):
            cost += _AT_HOME if zone_city in page.cities.split() else page.rarity
            costs[text] = min(costs.get(text, (math.inf, "")), (cost, page.codec))
    damaged = raw.decode(errors="replace")
    if re.search(r"[^\0-\x7f\ufffd]", damaged):
        costs[damaged] = (sum(map(_cost_as_utf8, damaged)), None)
    nothing = (math.inf, None)
    best, second = sorted([*costs.values(), nothing, nothing], key=lambda entry: entry[0])[:2]
    return best[1] if second[0] - best[0] >= _CLEAR_LEAD else None


def _cost_as_utf8(character: str) -> float:
    if character.isascii():
        return 0
    if character == "\ufffd":
        return _MISPLACED
    # Chance seldom makes a valid sequence of three bytes, or one of two that is a letter in use.
    usual = character > "\u07ff" or any(character.lower() in page.letters + _SIGNS for page in _PAGES)
    return 1 if usual else 2 * _FOREIGN


def _cost(text: str, page: _Page) -> float:
    return sum(
        _character_cost(character, page) + _place_cost(before, character, after)
        for before, character, after in zip(f" {text}", text, f"{text[1:]} ", strict=False)
        if not character.isascii()
    )


def _character_cost(character: str, page: _Page) -> float:
    if character in _SIGNS:
        return _SIGN
    if (rank := max(page.letters.find(character), page.letters.find(character.lower()))) >= 0:
        return 2 + rank / 8
    code = character.encode(page.codec, errors="replace")
    if page.common[0] <= int.from_bytes(code) <= page.common[1] and (page.codec != "gbk" or code[1] > 0xA0):
        return _HANGUL if page.codec == "cp949" else _IDEOGRAPH
    return _FOREIGN if character.isalpha() or not character.isprintable() or not page.letters else _RARE_SIGN


def _place_cost(before: str, character: str, after: str) -> float:
    """Return the cost of a character's position.

    Accented letters belong among ASCII letters, other scripts apart from them, and capitals at the start.
    """
    if unicodedata.category(character)[0] not in "LM":
        return _SIGN if before.isalpha() and after.isalpha() and character not in _SIGNS else 0
    neighbours = [neighbour for neighbour in (before, after) if neighbour.isalpha()]
    among_ascii = any(neighbour.isascii() for neighbour in neighbours)
    if unicodedata.name(character, "").startswith(("LATIN", "MASCULINE", "FEMININE")):
        cost = _SIGN * (bool(neighbours) and not among_ascii)
    elif unicodedata.east_asian_width(character) == "W":
        cost = _SIGN * among_ascii
    else:
        cost = _FOREIGN if among_ascii else _MISPLACED * (not neighbours)
    return cost + _MISPLACED * (before.islower() and character.isupper())
