"""The words by which columns and cells are recognised, and how text is compared."""

import re
import unicodedata
from collections.abc import Iterable

_MONTHS = [
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
]
# Any start of three letters or more names the month, but for "jui", which is both juin and juillet.
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}


def _any_word(words: str) -> re.Pattern[str]:
    return re.compile(f"(?<![a-z])({words})(?![a-z])")


PARTS = {
    "biweek": _any_word("bi[ -]?week|fortnight"),
    "day": _any_word("day|dd|tag|jour|dia|giorno|dag"),
    "week": _any_word("(iso|epi|mmwr|year)?week|wk|kw|[a-z]*woche|semaine|semana|settimana"),
    "month": _any_word("(year)?month|mon|mm|[a-z]*monat|mois|mes|mese|maand"),
    "quarter": _any_word("quarter|qtr|quartal|trimestre"),
    "year": _any_word("(iso|epi|mmwr)?year|yr|yyyy|[a-z]*jahr|annee|an|ano|anno|jaar"),
}
TIME = _any_word("date|time|period[eo]?|[a-z]*datum|fecha|" + "|".join(part.pattern for part in PARTS.values()))
STEP = re.compile(
    r"((abs(olute)?|elapsed|decimal|study|epi) ?)?(t|step|generation|hour|" + TIME.pattern + "|day|week|month|time)s?"
    r"( ?(no\.?|nr\.?|num(ber)?|index|step|\(.*\))| (since|after|from|of|in) .*)?"
)
START = re.compile(r"start|begin|commenc|\b(week of|w/c|from|von|debut|inicio)\b")
END = re.compile(r"(\b|week)end(s|e|ed|ing)?(\b|date)|\b(w/e|to|until|bis|fin)\b")
CASE_ID = re.compile(r"(case|patient|person|subject)[ .]?(id|no\.?|number)?")
RUNNING = re.compile(r"\b([ck]um(ul[a-z]*)?|acumulad[oa]s?|running|ytd|to date)\b")
TOTAL = _any_word("(sub)?tota(l|ls|le|al)|sum|summe|(ins)?gesamt|all|overall|annual|average|mean")
COUNT = _any_word("cases|counts?|fallzahl|falle|anzahl|cas|casos|casi")
KEY = re.compile(r"\b(id|code|index|fips|age|lat|long?|latitude|longitude|population|pop)$")
ROW_NUMBER = re.compile(r"|no\.?|nr\.?|row|unnamed: 0")
NOTE = re.compile(r"[^\W\d]+( [^\W\d]+)* ?:|©|(source|note|quelle)s?\b", re.IGNORECASE)
RATE = _any_word("rate|incidence|inzidenz|percent|percentage|per 100[a-z]*|taux|tasa")
GROUP = re.compile(
    "(country|region|state|province|county|district|city|area|location|entity|land|bundesland|pays"
    "|disease|indicator|sex|gender|age|altersgruppe)( ?(name|code|group))?"
)


def fold(text: object) -> str:
    """Text without letter case, accents or extra spaces."""
    plain = str(text).casefold()
    if not plain.isascii():
        plain = "".join(c for c in unicodedata.normalize("NFD", plain) if not unicodedata.combining(c))
    return " ".join(plain.replace("’", "'").split())


def name_words(name: str) -> str:
    """A column's name as folded words: 'RegionCode' and 'region_code' are both 'region code'."""
    return fold(re.sub("(?<=[a-z])(?=[A-Z])|_", " ", name))


def is_prose(text: str) -> bool:
    """Whether a cell reads like the start of a footnote."""
    return bool(NOTE.match(text)) or text.startswith(tuple("*†‡")) or len(re.findall(r"[^\W\d]{2,}", text)) > 2


def some(values: Iterable[object], most: int = 12) -> str:
    """The first few distinct values, for a message."""
    distinct = list(dict.fromkeys(values))
    more = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(f"{value!r:.60}" for value in distinct[:most]) + more
