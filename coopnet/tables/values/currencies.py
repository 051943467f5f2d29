"""The ways to write a currency."""

import unicodedata

_DOLLARS = "usd cad aud nzd sgd hkd twd mxn brl clp cop ars"
_CROWNS = "sek nok dkk isk"
_OTHERS = (
    "eur gbp chf jpy cny inr krw pln czk huf ron bgn rsd uah rub try ils aed sar qar egp zar ngn "
    "kes mad thb myr idr php vnd pkr bdt pen"
)
_CODES = frozenset(f"{_DOLLARS} {_CROWNS} {_OTHERS}".split())
# Codes that are also ordinary words.
ALSO_WORDS = ("TRY", "PEN", "MAD", "RUB", "RON", "COP")
# Signs and words that several currencies share.
_SHARED = {"$": _DOLLARS, "kr": _CROWNS, "¥": "jpy cny"}
_SPELLINGS = {
    "eur": "€ euro euros",
    "gbp": "£",
    "$": "dollar dollars",
    "kr": "kr kronor kroner",
    "inr": "₹ rs",
    "chf": "fr sfr",
    "cny": "rmb yuan 元",
    "jpy": "yen 円",
    "krw": "₩",
    "try": "₺ tl",
    "pln": "zł",
    "czk": "kč",
    "rub": "₽",
}
_NAME_OF = {word: name for name, words in _SPELLINGS.items() for word in words.split()}


def currency_of(word: str) -> str | None:
    """The currency that a word in lower case names, if any.

    It is a code such as EUR, or a sign such as $ if several currencies share that.
    """
    if word in _NAME_OF:
        return _NAME_OF[word].upper()
    is_sign = len(word) == 1 and unicodedata.category(word) == "Sc"
    if is_sign or word in _CODES:
        return word.upper()
    return None


def different_currencies(names: set[str]) -> set[str]:
    """The names, without any sign that one of the codes accounts for, as USD does for $."""
    different = set()
    for name in names:
        codes = _SHARED.get(name.lower(), "").upper().split()
        if names.isdisjoint(codes):
            different.add(name)
    return different
