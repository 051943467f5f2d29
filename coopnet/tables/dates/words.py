"""The words that a date may hold, in English, German, French, Spanish, Italian and Dutch."""

import unicodedata
from functools import cache

_MONTHS = (
    "january januar janner janvier enero gennaio januari",
    "february februar fevrier febrero febbraio februari",
    "march marz maerz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
_WEEKDAYS = (
    "monday montag lundi lunes lunedi maandag",
    "tuesday dienstag mardi martes martedi dinsdag",
    "wednesday weds mittwoch mercredi miercoles mercoledi woensdag",
    "thursday donnerstag jeudi jueves giovedi donderdag",
    "friday freitag vendredi viernes venerdi vrijdag",
    "saturday samstag sonnabend samedi sabado sabato zaterdag",
    "sunday sonntag dimanche domingo domenica zondag",
)
# Words that join the parts of a stamp, and the endings of ordinals.
_JOINING = "t at on of the st nd rd th h hrs um den uhr a le er de del las alle ore om uur"
_FILLERS = frozenset(_JOINING.split())


def _plain(word: str) -> str:
    """The word in lower case, without accents."""
    letters = unicodedata.normalize("NFKD", word.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _abbreviates(word: str, names: str) -> bool:
    return any(name.startswith(_plain(word)) for name in names.split())


@cache
def month_of(word: str) -> int | None:
    """The number of the month that the word names or abbreviates, if there is just one."""
    months = [at + 1 for at, names in enumerate(_MONTHS) if _abbreviates(word, names)]
    if len(word) < 3 or len(months) != 1:
        return None
    return months[0]


@cache
def is_filler(word: str) -> bool:
    """Whether a date means the same without the word, as without a weekday or 'at'."""
    if _plain(word) in _FILLERS:
        return True
    return len(word) >= 2 and any(_abbreviates(word, names) for names in _WEEKDAYS)
