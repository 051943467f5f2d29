"""Units as headings and cells write them, such as €/unit/year or '% of unit cost p.a.'."""

import re
import unicodedata
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from itertools import pairwise

from coopnet.tables.values.currencies import ALSO_WORDS, currency_of

UNIT, PIECE = SINGLES = "unit", "piece"
# So many of the first period make one of the second.
Link = tuple[float, str, str]


def _meanings(**spellings: str) -> dict[str, str]:
    return {word: meant for meant, words in spellings.items() for word in (meant, *words.split())}


_PERIODS = _meanings(
    minute="minutes",
    hour="hours hr hrs stunde stunden std heure hora",
    shift="shifts schicht",
    day="days workday workdays weekday tag tage jour jours día dia giorno dag arbeitstag",
    week="weeks wk wks woche wochen semaine semana settimana",
    fortnight="",
    month="months mth mths monat monate mois mes mese maand",
    quarter="quarters qtr quartal trimestre",
    year="years yr yrs annum jahr année año anno jaar",
)
_ADJECTIVES = _meanings(
    hour="hourly", day="daily", week="weekly", month="monthly", quarter="quarterly"
) | dict.fromkeys(("yearly", "annual", "annually", "annualised", "annualized"), "year")
# These mean a period only after 'per'. Alone, h is the holding cost's symbol.
_SHORT = _meanings(minute="min", hour="h", day="d", week="w", month="mo mon", year="y a an")
_PER = ("per", "/", "pro", "par", "por", "je")
_ARTICLES = ("a", "an", "each", "every")
_MEASURES = _meanings(
    unit="units u einheit einheiten unité unités",
    piece="pieces pcs pc item items ea each stück stk part parts",
    tonne="tonnes t ton tons",
    kg="kilo kilos kilogram kilograms",
    lb="lbs",
    litre="litres liter liters l",
    gallon="gallons gal",
    m2="sqm",
    m3="cbm",
    pallet="pallets palette paletten",
    box="boxes carton cartons",
    case="cases",
    pack="packs",
    dozen="dozens",
    batch="batches lot lots",
    roll="rolls",
    bag="bags",
    barrel="barrels bbl",
    truck="trucks truckload truckloads container containers",
)
_SCALES = {"hundred": 100, "thousand": 1000, "million": 1e6, "cent": 0.01, "pence": 0.01}
_SCALES |= {f"{word}s": size for word, size in _SCALES.items()}
_SCALES |= {"k": 1000, "tsd": 1000, "000": 1000, "mio": 1e6, "mn": 1e6, "ct": 0.01}
_PERCENT = ("%", "percent", "percentage", "pct")
_FILLERS = ("in", "and", "und", "the", "as", "x", "s", "us")
_ANY_PERIOD = ("time", "period", "zeiteinheit")
_WORKING = ("working", "work", "business", "production", "operating")
_TOKEN = re.compile(r"m[23]\b|[^\W\d_]+|\d+(?:[.,]\d+)*|[^\w\s()\[\].,;:'’·*×-]")
_SHORTHANDS = (
    (r"\bp\.? ?a\b\.?", " per year "),
    (r"\bp\.([wd])\b\.?", r" per \1 "),
    (r"\bp\.m\b\.?|\bpcm\b", " per month "),
    (r"\d ?%(?! of)", " remark "),
    (r"([a-z]+) ?\^? ?[-−]1\b", r" per \1 "),
    (r"units? of time|time units?|units? time", "period"),
    (r"\b([kt])(eur|usd|chf|gbp)\b", r"k \2"),
    (r"\bm ?(?=[€$£]|eur\b|usd\b)|(?<=[€$£]) ?m\b", " million "),
    (r"\b[a-z]{1,2}\$", "$"),
)
_EQUIVALENCE = re.compile(
    r"(\d+(?:[.,]\d+)?)[ -]*(?:working |work |business )?([^\W\d_]+)"
    r"(?: ?/ ?| (?:per|a|an|in a|to the) | )(?:working )?([^\W\d_]+)"
)
_SHARE_OF = re.compile(r"(?<=%)([^%]*?)\bof (?:the |its )?(.+?)(?= per |/|,(?!\d)|[;)\]]| an? |$)")
_CALENDAR: tuple[Link, ...] = ((24, "hour", "day"), (7, "day", "week"), (365, "day", "year"))


@dataclass(frozen=True)
class Unit:
    """A figure for `periods` of a `period`, in `money`, for a `measure` of goods.

    A `percent` may say what it is `of`. `takes_time` is for a time, as in hours/unit. `unclear` is
    a word that may matter but was not understood, and `says_all` that every word was.
    """

    period: str | None = None
    periods: float = 1
    money: str | None = None
    measure: str | None = None
    percent: bool = False
    of: str | None = None
    takes_time: bool = False
    links: tuple[Link, ...] = ()
    unclear: str | None = None
    says_all: bool = True

    @property
    def is_stated(self) -> bool:
        return bool(self.period or self.money or self.measure or self.percent)

    def over(self, other: "Unit") -> "Unit":
        """With what it leaves unsaid taken from `other`."""
        found = {f.name: getattr(self, f.name) or getattr(other, f.name) for f in fields(self)}
        periods = self.periods if self.period else other.periods
        return replace(Unit(**found), periods=periods, links=self.links + other.links)


def words_of(text: str) -> list[str]:
    return _TOKEN.findall(text)


def tidied(text: str) -> str:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", unicodedata.normalize("NFKC", text[:200]))
    text = " ".join(text.casefold().split())
    for pattern, meant in _SHORTHANDS:
        text = re.sub(pattern, meant, text)
    return text


def _take_links(text: str) -> tuple[str, tuple[Link, ...]]:
    """Such as '5 days a week', or '40-hour week'."""
    links = _CALENDAR * ("calendar" in text or "24/7" in text)
    for match in _EQUIVALENCE.finditer(text):
        short, long = (_PERIODS.get(word) or _SHORT.get(word) for word in match.groups()[1:])
        if short and long and short != long and (number := float(match[1].replace(",", "."))):
            links = ((number, short, long), *links)
            text = text.replace(match[0], long if match[0].count(" ") == 1 else "")
    return text.replace("calendar", "").replace("24/7", ""), links


def _scale_of(word: str) -> float | None:
    if word in _SCALES or not word[0].isdigit():
        return _SCALES.get(word)
    digits = re.sub(r"[.,](?=000)", "", word)
    # A year is a remark, and no scale.
    return float(digits) if re.fullmatch(r"10*|[1-9]\d?", digits) else None


def _scaled(name: str, scale: float) -> str:
    return name if scale == 1 else f"{scale:,.10g} {name}"


def _with_part(unit: Unit, words: list[str], is_divisor: bool) -> Unit:
    """`words` are those before the first 'per', or between one and the next."""
    scale, period, money, measure, strange = 1.0, None, None, None, []
    for at, word in enumerate(words):
        named = _PERIODS.get(word) or _ADJECTIVES.get(word)
        if named or (is_divisor and word in _SHORT and at == len(words) - 1):
            period = period or named or _SHORT[word]
        elif word in _MEASURES:
            measure = _MEASURES[word]
        elif word in _PERCENT:
            unit = replace(unit, percent=True)
        elif currency := currency_of(word):
            money = currency
        elif size := _scale_of(word):
            scale *= size
        elif word not in (*_FILLERS, *_WORKING, *_ARTICLES, "of", *_ANY_PERIOD * is_divisor):
            strange.append(word)
    has_number = any(word.isdigit() for word in words) and 1 < scale < 1000
    # With no 'per' before it, a number is a footnote's or a remark's, as in '5 days'.
    if has_number and not is_divisor:
        strange, scale = [*strange, *words], 1
    if strange:
        # In 'per week, last year' the period stands. In 'last year' there is none.
        stands = is_divisor and words.index(strange[0]) > 0
        unclear = " ".join(words) if not stands and (is_divisor or period) else None
        unit = replace(unit, says_all=False, unclear=unclear or unit.unclear)
        period = period if stands else None
        money = None if money in ALSO_WORDS else money
    if scale != 1 and not (money or measure or period):
        money, measure = ("money", None) if scale < 1 else (None, UNIT)
    found = Unit(
        period=period,
        periods=1 if money or measure else scale,
        money=money and _scaled(money, scale),
        measure=measure and _scaled(measure, 1 if money else scale),
    )
    return replace(unit.over(found), says_all=unit.says_all)


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit:
    text, links = _take_links(re.sub(r"\b(percent(age)?|pct)\b", "%", tidied(text)))
    unit = Unit(links=links)
    if share := _SHARE_OF.search(text):
        unit, text = replace(unit, of=share[2].strip()), text.replace(share[0], share[1])
    parts: list[list[str]] = [[]]
    for word, following in zip(words := words_of(text), [*words[1:], ""], strict=False):
        if (word in _PER or (word in _ARTICLES and following in _PERIODS)) and following:
            parts.append([])
        else:
            parts[-1].append(word)
    for part in parts[1:]:
        unit = _with_part(unit, part, is_divisor=True)
    times = [word for word in parts[0] if word in _PERIODS or word in ("h", "min")]
    # 'hours/unit' and 'days' are times. 'unit-week' and 'week' name a period.
    is_time = len(times) == len(parts[0]) == 1 and (len(parts) > 1 or times[0].endswith("s"))
    return replace(_with_part(unit, parts[0], is_divisor=False), takes_time=is_time)


def periods_named(sentence: str) -> set[str]:
    """Those that it gives as 'per week' or 'weekly costs', but not as 'weekly report'."""
    words = words_of(tidied(sentence))
    found = {_PERIODS.get(word) for before, word in pairwise(words) if before in _PER}
    if re.search("cost|rate|figure|demand|capacit", sentence, re.IGNORECASE):
        found |= set(map(_ADJECTIVES.get, words))
    return set(filter(None, found))
