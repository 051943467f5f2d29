"""Warnings and sentences as a manager reads them: with no file, option, column or method named.

Warnings are written for whoever ran the command. Each keeps its caution here, and loses the advice
on what to type. One that is not known is kept, since a lost caution is worse than jargon.
"""

import re
from collections.abc import Iterable

from coopnet.model.results import OF_COMPARISON

# What was noticed in a file and may have changed the figures, and what the reader is told of it.
_DOUBTS_ABOUT_FILES = {
    r" holds (.*)\. All of them count as demand": (
        r"Orders marked \1 all count as demand. If some are not, demand and stock are too high."
    ),
    r"They count twice, which adds (\S+) to demand": (
        r"Some orders seem to be recorded twice, which adds \1 to demand."
    ),
    r"No column gives the quantity": "No quantities were found, so each order counts as one unit.",
    r"No column gives the product": "All orders are taken to be for one product.",
    r"[Qq]uantities are in (.*?), and are not converted": (
        r"Orders are counted in \1. Capacities and prices are taken to be for the same."
    ),
    r" holds (.*)\. If quantities count such packs": (
        r"Some orders are marked \1. If their quantities count such packs, demand is too low."
    ),
    r"the rows are totals for a (\w+), and not single orders\..* about (.*?) units\.": (
        r"Only totals for each \1 are known. They are taken as orders of about \2 units."
    ),
    r"That size is a rough estimate": "That size is a rough estimate, and the stock depends on it.",
    r"Such totals hide busy weeks.*? stated\.": r"\g<0>",
    r"the dates have no time": (
        "Orders have no time of day, which asks for a little more stock than may be needed."
    ),
    r"no (order.* comes before .*?), though the log starts earlier": (
        r"No \1. If it was new then, the demand that is planned for is too low."
    ),
    r"no (order.* comes after .*?), though the log goes on": (
        r"No \1. If it was not on sale then, the demand that is planned for is too low."
    ),
    r"no (order.* lies between .*)\. If rows are missing there": (
        r"No \1. If records are missing there, the demand that is planned for is too low."
    ),
    r"there are (\S+) more such stretches(.*)": r"There are \1 more stretches without orders\2",
    r"a spreadsheet changes codes so: (.*)\. If they are two": (
        r"These codes are taken for one product: \1."
    ),
    r"a spreadsheet has shortened the product codes (.*)\. Each counts": (
        r"The product codes \1 were cut short, and each may hold the orders of several products."
    ),
    r"no period is given for .*, so those figures are taken to be for (.*?) too": (
        r"Some figures came with no period, and are taken to be for \1."
    ),
    r"is not understood\. The figures are taken as they stand|names a period, (and nothing|but)": (
        "The unit of some figures was unclear, and they are taken as they stand."
    ),
    r"\((.*)\) looks like a sum of other rows": (
        r"\1 looks like a total of the others, but is planned as one of them."
    ),
    r"It was read as count, a number of identical members": (
        "Some figures that may be row numbers are taken for numbers of identical members."
    ),
    r"a point was read as the decimal mark\. If (.*) means (.*), write": (
        r"The figure \1 is taken to have a decimal point. If it means \2, the answer is wrong."
    ),
    r"the column .* is not used\. Did you mean (.*)\?": (
        r"Some figures that may be the \1 were not used."
    ),
    r"lines continue a quoted cell": "Some lines of the records may have been missed.",
}
# How a file was read or written, where that leaves no doubt.
_ONLY_ABOUT_FILES = re.compile(
    r": ([Rr]ead .* as |Not used: |the column .* is not used\.|the sheet .* was read"
    r"|the table .* was read, and not|no row has |left out as |hidden, but read|by .*, quantities "
    r"were converted|most quantities are negative|the figures above the header|the headings run)"
    r"|, as asked\.$| of 0 units left out\.$|They neither lower demand nor add to stock"
    r"|were read as more lines of the order above|was read as calendar time"
    r"| was converted to |rows are hidden or filtered out| is not UTF-8, so "
    r"| was not written[,:] |is for the network of the paper's comparison"
    r"|^The buyers take the place of the members'"
)
# In order: each pattern, and what takes its place.
_REWORDINGS = {
    r"--own-service protected prevents that": "Giving them the same promise would prevent that",
    r": use --orders with a log, or give demand_variability": "",
    r" To plan on real orders, use --orders\.": "",
    r" `check_variability: true` runs one, as solve does\.": "",
    r" A low --max-stock makes .*? exactly\.": "",
    r" Raise it, or leave it out\.": " A better plan may exist.",
    r"If it was open and had no demand, give .*?study\)": (
        "If it was open and had no demand, those rates are too high"
    ),
    r"If it stays closed, leave it out": "If it stays closed, the plan does not hold",
    r" If you expect [^.]*, give --growth\.": "",
    r" If those may be out by a fifth, give --drift 20%\.": "",
    r" If it was not, give --opening-stock\.": "",
    r" For safer levels, review with a higher --confidence\.": "",
    r" Give a log of all the products, and no --product\.": "",
    r" To plan them together, give a log .*? own_rate\.": "",
    r" Give the closed days of those weeks\.": "",
    r", or add the closure of a year earlier if there is one": "",
    r"If it is their total, give a row for each product": "If it is their total, it is too high",
    r" If a maker supplies them, count them as its own\.": "",
    r" If such orders are made to order, or were cancelled, take them out of the log\.": "",
    r" For closer ones, count the log and the table in a smaller unit\.": "",
    r" If production stops, give the table per week\.": "",
    r" Count in larger units, such as thousands\.": "",
    r" The methods exact and index keep it\.": "",
    r"The log's rates are used, and differ from the table's": (
        "Demand is taken from the log, and differs from the figures that were given"
    ),
    r"the table's (unit of time|rates)": r"the given \1",
    r" \(method \w+\)": "",
    r"(\d{4}-\d\d-\d\d)\.\.(?=\d{4}-)": r"\1 to ",
    r"The (method \w+|exact method|index method)": "The search",
    r"the method auto allows": "the search allows",
    r"SQA is an approximation, and it tries only \(S, R\) policies": (
        "The search is approximate, and tries only simple levels"
    ),
    r"The SQA policy": "The plan",
    r"where SQA says": "where the approximation says",
    r"For next year, solve advises": "For next year, the advice is",
    r"No threshold rule was found that (keep|meet)s": r"No levels were found that \1",
    r"The search for thresholds": "The search for levels",
    r"A base stock": "A level",
    r"the plan's best policy, a long table": "the plan at its best, which is too intricate to run",
    r"\bmax_stock\b": "the stock limit",
    r"\b(A|[Tt]he) the stock limit": r"\1 stock limit",
    r"\bproduction_rate\b": "capacity",
    r"\bown_rate\b": "own demand",
    r"\bexternal_rate\b": "outside demand",
    r"\bexternal_price\b": "outside price",
    r"\b(own|unit|holding|transfer|batch|setup)_(price|cost|size|hours)\b": r"\1 \2",
    r"\b(demand|production)_variability\b": r"\1 variability",
    r"\blost_sale_cost\b": "cost of a lost sale",
    r"\bexternal (order|customer)": r"outside \1",
}
_PATH = re.compile(r"^.*?\.(csv|tsv|txt|xls[xmb]?|ods|parquet)\b[^:]*: ", re.IGNORECASE)


def reworded(sentence: str) -> str:
    """Return a sentence of the terminal's, without what only its user could act on."""
    for pattern, replacement in _REWORDINGS.items():
        sentence = re.sub(pattern, replacement, sentence)
    return sentence


def caution(warning: str) -> str | None:
    """Return the reader's form of a warning, or None if it has no bearing on the decision."""
    if warning.startswith(OF_COMPARISON):
        return None
    doubts = []
    for pattern, template in _DOUBTS_ABOUT_FILES.items():
        match = re.search(pattern, warning)
        if match:
            doubts.append(match.expand(template))
    if doubts:
        return reworded(" ".join(doubts))
    if _ONLY_ABOUT_FILES.search(warning):
        return None
    return reworded(_PATH.sub("", warning))


def cautions(warnings: Iterable[str]) -> list[str]:
    """Return the distinct cautions among these warnings, in order."""
    return list(dict.fromkeys(filter(None, map(caution, warnings))))
