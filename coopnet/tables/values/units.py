"""Units as headings and cells write them, such as €/unit/year or '% of value p.a.'."""

import re
import unicodedata
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from coopnet.base.periods import DAYS_IN
from coopnet.tables.values.currencies import ALSO_WORDS, currency_of

UNIT = "unit"
PIECE = "piece"
SINGLES = (UNIT, PIECE)


class Link(NamedTuple):
    """How two periods compare: `number` of the `short` one make one of the `long` one."""

    number: float
    short: str
    long: str


def calendar_link(short: str, long: str) -> Link:
    """How two periods compare in calendar time."""
    return Link(DAYS_IN[long] / DAYS_IN[short], short, long)


def _meanings(**spellings: str) -> dict[str, str]:
    """Map each keyword, and each of the words that it is given, to that keyword."""
    meanings = {}
    for meaning, words in spellings.items():
        for word in (meaning, *words.split()):
            meanings[word] = meaning
    return meanings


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
# These mean a period only after 'per'. Alone, a letter may be a field's symbol.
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
# Patterns, and the plain words that replace them.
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
# Groups: a number and two periods, as in '5 days a week'.
_LINK = re.compile(
    r"(\d+(?:[.,]\d+)?)[ -]*(?:working |work |business )?([^\W\d_]+)"
    r"(?: ?/ ?| (?:per|a|an|in a|to the) | )(?:working )?([^\W\d_]+)"
)
# After a %. Groups: the words before 'of', and what it is a share of.
_SHARE_OF = re.compile(r"(?<=%)([^%]*?)\bof (?:the |its )?(.+?)(?= per |/|,(?!\d)|[;)\]]| an? |$)")
_CALENDAR = (
    calendar_link("hour", "day"),
    calendar_link("day", "week"),
    calendar_link("day", "year"),
)


@dataclass(frozen=True)
class Unit:
    """What a heading or a cell says of a figure's unit. Whatever it leaves unsaid is empty."""

    # The figure is for so many `periods` of this `period`, as in 'per 4 weeks'.
    period: str | None = None
    periods: float = 1
    # A currency and a measure, each with any scale in front: 'EUR', '1,000 kg'.
    money: str | None = None
    measure: str | None = None
    # A percentage may say what it is `of`.
    percent: bool = False
    of: str | None = None
    # The figure is a length of time, as in hours/unit.
    is_duration: bool = False
    links: tuple[Link, ...] = ()
    # Words that may matter but were not understood.
    unclear: str | None = None
    # Every word was understood.
    is_understood: bool = True

    @property
    def is_stated(self) -> bool:
        return bool(self.period or self.money or self.measure or self.percent)

    def filled_from(self, other: "Unit") -> "Unit":
        """This unit, with whatever it leaves unsaid taken from `other`."""
        values = {}
        for field in fields(self):
            values[field.name] = getattr(self, field.name) or getattr(other, field.name)
        values["periods"] = self.periods if self.period else other.periods
        values["links"] = self.links + other.links
        return Unit(**values)


def words_of(text: str) -> list[str]:
    """The words, numbers and signs in a tidied text."""
    return _TOKEN.findall(text)


def tidied(text: str) -> str:
    """The text in lower case, with camelCase and snake_case split and shorthands written out."""
    text = unicodedata.normalize("NFKC", text[:200])
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", text)
    text = " ".join(text.casefold().split())
    for pattern, replacement in _SHORTHANDS:
        text = re.sub(pattern, replacement, text)
    return text


def _take_links(text: str) -> tuple[str, tuple[Link, ...]]:
    """The text without phrases such as '5 days a week', and the links that they state.

    Links that are spelled out come before the calendar's, and so win over them.
    """
    links: tuple[Link, ...] = ()
    if "calendar" in text or "24/7" in text:
        links = _CALENDAR
    for match in _LINK.finditer(text):
        number = float(match[1].replace(",", "."))
        short = _PERIODS.get(match[2]) or _SHORT.get(match[2])
        long = _PERIODS.get(match[3]) or _SHORT.get(match[3])
        if number and short and long and short != long:
            links = (Link(number, short, long), *links)
            # '40-hour week' still names a period, and '40 hours a week' does not.
            names_period = match[0].count(" ") == 1
            text = text.replace(match[0], long if names_period else "")
    return text.replace("calendar", "").replace("24/7", ""), links


def _scale_of(word: str) -> float | None:
    """The factor that a word such as 'thousand' or '100' stands for, if any."""
    if word in _SCALES or not word[0].isdigit():
        return _SCALES.get(word)
    digits = re.sub(r"[.,](?=000)", "", word)
    # A year is a remark, and no scale.
    return float(digits) if re.fullmatch(r"10*|[1-9]\d?", digits) else None


def is_scaled(name: str | None) -> bool:
    """Whether a unit's money or measure has a scale, as '1,000 EUR' has."""
    return name is not None and " " in name


def _is_filler(word: str, is_divisor: bool) -> bool:
    if word in (*_FILLERS, *_WORKING, *_ARTICLES, "of"):
        return True
    return is_divisor and word in _ANY_PERIOD


def _read_words(words: list[str], is_divisor: bool) -> tuple[Unit, float, list[str]]:
    """The unit that the words name, its scale, and the words that are not known."""
    period = money = measure = None
    percent = False
    scale = 1.0
    unknown = []
    for at, word in enumerate(words):
        named_period = _PERIODS.get(word) or _ADJECTIVES.get(word)
        if not named_period and is_divisor and at == len(words) - 1:
            named_period = _SHORT.get(word)
        currency = currency_of(word)
        factor = _scale_of(word)
        if named_period:
            period = period or named_period
        elif word in _MEASURES:
            measure = _MEASURES[word]
        elif word in _PERCENT:
            percent = True
        elif currency:
            money = currency
        elif factor:
            scale *= factor
        elif not _is_filler(word, is_divisor):
            unknown.append(word)
    # With no 'per' before it, a number is a footnote's or a remark's, as in '5 days'.
    has_number = any(word.isdigit() for word in words) and 1 < scale < 1000
    if has_number and not is_divisor:
        unknown += words
        scale = 1
    return Unit(period=period, money=money, measure=measure, percent=percent), scale, unknown


def _with_scale(unit: Unit, scale: float) -> Unit:
    """The unit with the scale put on its money, or else its measure, or else its period."""
    if scale == 1:
        return unit
    prefix = f"{scale:,.10g}"
    if unit.money:
        return replace(unit, money=f"{prefix} {unit.money}")
    if unit.measure:
        return replace(unit, measure=f"{prefix} {unit.measure}")
    if unit.period:
        return replace(unit, periods=scale)
    if scale < 1:  # cents or pence
        return replace(unit, money=f"{prefix} money")
    return replace(unit, measure=f"{prefix} {UNIT}")


def _with_part(unit: Unit, words: list[str], is_divisor: bool) -> Unit:
    """The unit with what one part of its text adds. A part `is_divisor` if it follows a 'per'."""
    part, scale, unknown = _read_words(words, is_divisor)
    if unknown:
        unit = replace(unit, is_understood=False)
        # In 'per week, last year' the period stands. In 'last year' there is none.
        period_stands = is_divisor and words[0] != unknown[0]
        if not period_stands:
            if is_divisor or part.period:
                unit = replace(unit, unclear=" ".join(words))
            part = replace(part, period=None)
        if part.money in ALSO_WORDS:
            part = replace(part, money=None)
    combined = unit.filled_from(_with_scale(part, scale))
    return replace(combined, is_understood=unit.is_understood)


def _split_at_per(words: list[str]) -> list[list[str]]:
    """The words before the first 'per', and those after each. 'A week' counts as 'per week'."""
    parts: list[list[str]] = [[]]
    for word, following in pairwise([*words, ""]):
        means_per = word in _PER or (word in _ARTICLES and following in _PERIODS)
        if means_per and following:
            parts.append([])
        else:
            parts[-1].append(word)
    return parts


def _is_duration(numerator: list[str], has_divisor: bool) -> bool:
    """'hours/unit' and 'days' are lengths of time. 'unit-week' and 'week' name a period."""
    if len(numerator) != 1:
        return False
    word = numerator[0]
    is_time = word in _PERIODS or word in ("h", "min")
    return is_time and (has_divisor or word.endswith("s"))


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit:
    """The unit that a text such as 'EUR per tonne and year' states. Any text is accepted."""
    text = re.sub(r"\b(percent(age)?|pct)\b", "%", tidied(text))
    text, links = _take_links(text)
    unit = Unit(links=links)
    if share := _SHARE_OF.search(text):
        unit = replace(unit, of=share[2].strip())
        text = text.replace(share[0], share[1])
    numerator, *divisors = _split_at_per(words_of(text))
    for divisor in divisors:
        unit = _with_part(unit, divisor, is_divisor=True)
    unit = _with_part(unit, numerator, is_divisor=False)
    return replace(unit, is_duration=_is_duration(numerator, bool(divisors)))


def periods_after_per(sentence: str) -> set[str]:
    """The periods that a sentence gives as in 'per week'."""
    pairs = pairwise(words_of(tidied(sentence)))
    return {_PERIODS[word] for before, word in pairs if before in _PER and word in _PERIODS}


def periods_as_adjectives(sentence: str) -> set[str]:
    """The periods that a sentence gives as in 'weekly'."""
    return {_ADJECTIVES[word] for word in words_of(tidied(sentence)) if word in _ADJECTIVES}
