"""The unit in a column's name, as in ``length_km``, ``demand (MW)`` or ``price [k€ per 100 m]``."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple


def _by_spelling(**spellings: str) -> dict[str, str]:
    return {one: name for name, others in spellings.items() for one in others.split()}


# Headers come in any case, and no one here means milliwatts. So these spellings are looked up in
# lower case. Any other word in brackets is an unknown unit, which fits only itself.
LENGTHS = _by_spelling(
    m="m meter meters metre metres lm lfm lfdm",
    km="km kms kilometer kilometers kilometre kilometres",
    cm="cm",
    mm="mm",
    ft="ft feet foot lf",
    yd="yd yard yards",
    mi="mi mile miles",
)
POWERS = _by_spelling(
    W="w watt watts",
    kW="kw kwp kilowatt kilowatts",
    MW="mw mwp megawatt megawatts",
    GW="gw",
    kVA="kva",
    MVA="mva",
)
#: Each unit that can be converted, as a multiple of another. Without a power factor, VA are no W.
SIZES = {"cm": (0.01, "m"), "mm": (1e-3, "m"), "km": (1e3, "m")}
SIZES |= {"ft": (0.3048, "m"), "yd": (0.9144, "m"), "mi": (1609.344, "m")}
SIZES |= {"kW": (1e3, "W"), "MW": (1e6, "W"), "GW": (1e9, "W"), "MVA": (1e3, "kVA")}
PERIODS = _by_spelling(year="a yr year annum", month="month")
_DOLLARS = _by_spelling(
    USD="$ us$ usd dollar dollars",
    CAD="c$ ca$ cad",
    AUD="a$ au$ aud",
    NZD="nz$ nzd",
    HKD="hk$ hkd",
    SGD="s$ sg$ sgd",
    MXN="mx$ mxn",
    BRL="r$ brl",
)
_YEN = _by_spelling(JPY="¥ jpy yen", CNY="cny rmb yuan")
_SIGNS = "".join(sign for sign in map(chr, range(0x2100)) if unicodedata.category(sign) == "Sc")
# Any sign that is not spelled out here is a currency of its own.
CURRENCIES = {sign: f"sign_{ord(sign)}" for sign in _SIGNS} | _DOLLARS | _YEN
CURRENCIES |= _by_spelling(EUR="€ eur euro euros", GBP="£ gbp", INR="₹ inr", CHF="chf", ZAR="zar")
CURRENCIES |= _by_spelling(CZK="kč czk", PLN="zł pln", DKK="dkk", NOK="nok", SEK="sek", kroner="kr")
DEGREES, ITEM, ANY = "degree", "item", "any"
_NAMES = LENGTHS | POWERS | CURRENCIES | _by_spelling(degree="deg degree degrees dd °")
_KNOWN = {*_NAMES.values(), ITEM}
_SCALES = {"k": 1e3, "tsd": 1e3, "thousand": 1e3, "mio": 1e6, "mn": 1e6, "million": 1e6}
_SCALES |= {"bn": 1e9, "billion": 1e9, "lakh": 1e5, "crore": 1e7, "ct": 0.01, "cent": 0.01}
_PER = ("/", "per", "pro", "je", "par", "por")
_ITEMS = re.compile(
    "(cable|fib(re|er)|core|port|home|hous(e|ehold)|dwelling|premise|flat|customer|client"
    "|connection|turbine|wtg|unit|pc|piece|count|number|no|nr)s?"
)
_REMARKS = re.compile(
    "of|x|each|ca|approx.*|est(imated?)?|total|net|gross|peak|max(imum)?|opt(ional)?|required"
    "|us|survey|measured|surveyed|planned|linear|running|length|link|edge|segment|site|node|trench"
    r"|(ex|in)cl.*|vat|tax|local|grid|east(ing)?|north(ing)?|asl|1|(19|20)\d\d"
)
_MONEY = "|".join(map(re.escape, CURRENCIES))
_SPELLED_OUT = [
    (rf"(?i)(?<![a-z/])(?:[kt]({_MONEY})|({_MONEY})k)(?![a-z])", r" thousand \1\2 "),
    (rf"(?i)(?<![a-z/])(?:m({_MONEY})|({_MONEY})m)(?![a-z])", r" million \1\2 "),
    (r"\b(k?m|ft|mi)\^?[-−]1\b", r" / \1"),
    (r"(?<=[a-z]{2})(?=kW|kVA|(?<!k)[A-Z])", " "),
]
_WORD = re.compile(
    "(?i)"
    + "|".join(re.escape(sign) for sign in _DOLLARS if "$" in sign)
    + rf"|[^\W\d_]+(?:[23]\b)?|\d[\d,.']*|[/,{_SIGNS}°()\[\]{{}}]"
)
_BRACKETS = re.compile(r"(?<=\w)\s*[(\[{].*[)\]}]$")
_PRICE = re.compile(r"(?i)cost|pri[cz]e|rate|tariff|trench|cable|dig|opening")
_BY_THE_UNIT = re.compile(r"(?i)unit\W?_?(cost|price)|(?<![a-z])rate(?![a-z])")


class Unit(NamedTuple):
    """A scale times some units, divided by others. A known unit has one spelling."""

    #: What messages call the numbers that are in this unit.
    subject: str
    of: tuple[str, ...] = ()
    per: tuple[str, ...] = ()
    scale: float = 1.0
    #: The 100 of "per 100 m".
    per_scale: float = 1.0

    @property
    def is_for_a_length(self) -> bool:
        """Whether it is a rate, such as a price for each metre."""
        return any(word in LENGTHS for word in self.per)

    @property
    def unknown(self) -> set[str]:
        """The words that it is counted in, and that we do not know."""
        return set(self.of) - _KNOWN


def is_currency(word: str) -> bool:
    """Tell whether a word of a unit is a currency that we know, or has the form of its code."""
    is_code = word not in _KNOWN and re.fullmatch("[A-Z]{3}", word) is not None
    return is_code or word in CURRENCIES.values()


@functools.lru_cache(maxsize=2**15)
def stem_of(name: str) -> str:
    """Return a column's name in lower case, without marks and without the unit at its end."""
    bare = _BRACKETS.sub("", unicodedata.normalize("NFKC", name[:200]).strip())
    words = [word.casefold() for word in _words(bare)]
    is_west = bool(re.match(r"(?i)e\b|lo?ng?", bare))  # as in E/W or lon_w
    end, joiners = len(words), (*_PER, *_SCALES, "in", "100", "1000")
    while end > 1 and (
        (words[end - 1] in _NAMES and not (words[end - 1] == "w" and is_west))
        or (words[end - 1] in joiners and end < len(words))
    ):
        end -= 1
    return re.sub(r"[\W_]", "", "".join(words[:end]))


@functools.lru_cache(maxsize=2**15)
def unit_in(name: str) -> Unit | None:
    """Return the unit that a column's name states anywhere, if it states one."""
    words = _words(unicodedata.normalize("NFKC", name[:200]))
    of: list[str] = []
    per: list[str] = []
    scales, side, is_bracketed, joiner = [1.0, 1.0], of, False, ""
    for at, word in enumerate(words):
        folded = word.casefold()
        is_stated = is_bracketed or side is per  # here any word is meant as a unit
        if word in "()[]{}":
            is_bracketed, side = word in "([{", of
        elif folded in _PER:
            side, joiner = per, folded
        elif folded in _NAMES and (
            is_stated or len(word) > 1 or not word.isalpha() or at == len(words) - 1
        ):
            (of if folded in CURRENCIES else side).append(_NAMES[folded])
        elif (size := _size(folded, is_stated)) is not None:
            scales[side is per] *= size
        elif not is_stated or word == "," or (folded == "in" and len(words) > at + 2):
            continue
        elif side is per and folded in ("unit", "length"):
            per.append(ANY)
        elif _ITEMS.fullmatch(folded):
            side.append(ITEM)
        elif not _REMARKS.fullmatch(folded):
            side.append(PERIODS.get(folded, word) if side is per else word)
        if side is per and folded not in _PER and not word[0].isdigit() and per:
            side = of  # in "per m asphalt", only the metre divides
    return _meant(Unit(repr(name[:60]), (*dict.fromkeys(of),), tuple(per), *scales), name, joiner)


def unit_with(name: str, signs: Iterable[str]) -> Unit | None:
    """Return a column's unit, given the signs in its cells. The name says which dollar $ is."""
    stated = set(unit.of) if (unit := unit_in(name)) else set()
    settled = [sign for sign, codes in (("$", _DOLLARS), ("¥", _YEN)) if stated & {*codes.values()}]
    return unit_in(" ".join([name, *(sign for sign in signs if sign not in settled)]))


def is_unit(text: str) -> bool:
    """Tell whether a cell holds nothing but a unit, as in a row of units under a header."""
    words = [word.casefold() for word in _words(text[:200]) if word not in "()[]{}"]
    known = (word in _NAMES or word in _SCALES or word in (*_PER, "in") for word in words)
    return bool(words) and words[-1] in _NAMES and all(known)


def _words(name: str) -> list[str]:
    for pattern, spelled_out in _SPELLED_OUT:
        name = re.sub(pattern, spelled_out, name)
    return _WORD.findall(name)


def _size(word: str, is_stated: bool) -> float | None:
    """Return the value of a word such as ``thousands``, or of a power of ten within a unit."""
    if is_stated and re.fullmatch("10+|000", digits := re.sub("[,.']", "", word)):
        return float(digits) or 1e3
    return _SCALES.get(word.removesuffix("s")) if is_stated or len(word) > 2 else None


def _meant(unit: Unit, name: str, joiner: str) -> Unit | None:
    """Settle the forms that mean other than they literally say."""
    has_currency = any(word in CURRENCIES.values() for word in unit.of)
    if has_currency:  # as in price_eur_km; but "EUR m" may be millions
        lengths = tuple(word for word in unit.of if word in LENGTHS and word != "m")
        others = tuple(word for word in unit.of if word not in lengths)
        unit = unit._replace(of=others, per=unit.per + lengths)
    elif joiner == "/" and not unit.of and not _PRICE.search(name):  # as physicists write length/km
        unit = Unit(unit.subject, unit.per, (), unit.per_scale)
    if _BY_THE_UNIT.search(name) and not unit.per:
        unit = unit._replace(per=(ANY,))
    return unit if unit[1:] != ((), (), 1, 1) else None
