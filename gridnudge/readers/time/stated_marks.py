"""Whether a file says that its stamps mark the start, the middle or the end of each period."""

import re

from gridnudge.phrases import listing
from gridnudge.readers.findings import refusal
from gridnudge.readers.table import DataTable, words
from gridnudge.readers.time.columns import END, START

_PERIOD = (
    r"(?:(?:half|quarter|time|averaging|measurement|reading|trading|settlement|\d+ min\w*) )*"
    r"(?:hour|interval|period|step|slot)s?"
)
_STAMP = r"(?:time ?stamps?|stamps?|stamped|times?|labell?ed|labels?|zeitstempel)"
_WORDS_OF_MARKS = {
    "start": "start|beginning|begin|starting",
    "middle": "middle|mid ?point|cent(?:er|re)d?",
    "end": "end|ending",
}
_OTHER_PHRASES = {
    "start": rf"(?:following|next) {_PERIOD}|(?:intervall|perioden)(?:beginn|anfang)"
    r"|(?:beginn|anfang) de[sr] (?:intervall|periode|viertelstunde|stunde)\w*"
    r"|d[eé]but d[eu] (?:l |la )?(?:p[eé]riode|intervalle|pas)",
    "middle": rf"mid {_PERIOD}",
    "end": rf"preceding {_PERIOD}|(?:intervall|perioden)ende"
    r"|ende de[sr] (?:intervall|periode|viertelstunde|stunde)\w*"
    r"|fin d[eu] (?:l |la )?(?:p[eé]riode|intervalle|pas)",
}
# "Period ending 31 January" and "Billing period end: May 2021" give the report's dates.
_THEN_A_DATE = r"(?: date| time| on| at)?(?: [a-z]{3,9})? \d{1,4}\b(?! ?(?:min|h\b|hour))"


def marks_in_header(header: str) -> str:
    """Return "start" or "end" if the header of the stamps says which they are, or else ""."""
    if re.search(START, words(header)):
        return "start"
    return "end" if re.search(END, words(header)) else ""


def marks_stated(table: DataTable) -> str:
    """Return "start", "middle" or "end" if a title, a footnote or a header says so, or else ""."""
    texts = [" ".join(row) for row in table.titles]
    # A column that is named "Period end" holds ends, and says nothing of the other columns.
    texts += [text for c in table.columns[:60] for text in re.findall(r"[(\[|,].+", c)]
    said = {marks: text for text in texts for marks in _WORDS_OF_MARKS if _says(text, marks)}
    if len(said) > 1:
        cause = f"it says different things of its stamps: {listing(dict.fromkeys(said.values()))}"
        raise refusal(table.path, cause, f'set {table.key("stamps")} to "start" or "end"')
    return next(iter(said), "")


def _says(text: str, marks: str) -> bool:
    word = f"(?:{_WORDS_OF_MARKS[marks]})"
    phrases = (
        rf"(?<!billing )(?<!bill )(?<!report )(?<!reporting ){_PERIOD} {word}",
        rf"{word} of (?:(?:each|every|the|an?|its|their) )?{_PERIOD}",
        rf"{_STAMP} (?:(?:are|is|marks?|denotes?|refers? to|shows?|at|by|the|convention) )+{word}",
        rf"(?:time ?stamps?|stamps?|zeitstempel) {word}|{word} (?:stamped|labell?ed)",
        _OTHER_PHRASES[marks],
    )
    return bool(re.search(rf"\b(?:{'|'.join(phrases)})\b(?!{_THEN_A_DATE})", words(text)))
