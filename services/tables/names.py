"""What a column's name says about its role."""

import re
from functools import lru_cache

# The words that suggest each meaning. Besides the roles, there are `date` and `period`, which are weaker
# candidates for the year, `id`, and `other` for what plays no role.
_WORDS = {
    "loss": "loss losses damage damages dam dmg cost costs claim claims amount size severity paid incurred",
    "year": "year years yr hyear jahr",
    "date": "date datum fecha",
    "period": "period quarter month time t week",
    "risk": "risk region state country territory policy policyholder contract company insurer fleet client",
    "ratio": "ratio ratios average avg mean",
    "weight": "weight weights exposure exposures volume premium premiums payroll events count policies n",
    "group": "group class peril disaster hazard type category",
    "rate": "rate frequency",
    "id": "id no number num code index obs row key name",
    "other": "deaths fatalities injuries injured affected day hour minute age latitude longitude lat lon "
    "magnitude cpi deductible limit",
}
_MEANINGS = {
    word: column_name_meaning for column_name_meaning, words in _WORDS.items() for word in words.split()
}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
# What follows these only qualifies the name: date of loss, loss in year.
_QUALIFIERS = ("of", "in", "per", "by", "at", "to", "for")


@lru_cache(maxsize=4096)
def column_name_meaning(name: str) -> str | None:
    """Returns what a column's name says that it holds: a key of `_WORDS`, or None if no word is known.

    The last known word before any qualifier decides, so `loss_year` is a year and `year_loss` a loss.
    """
    words = [word.lower() for word in _WORD.findall(re.split(r"(?<=.)[(\[,]", name)[0])]
    end = next(
        (position for position, word in enumerate(words) if position and word in _QUALIFIERS), len(words)
    )
    head, qualifier = words[:end], words[end:]
    found = [_MEANINGS[word] for word in head if word in _MEANINGS]
    if not found:
        return None
    if found[-1] == "id":
        if head[0] in ("number", "no", "num") and len(words) > 1:
            return "weight"
        return found[-2] if len(found) > 1 and found[-2] not in ("loss", "weight") else "id"
    if found[-1] == "loss":
        if head[-1] in ("amount", "size") and found[-2:-1] in (["weight"], ["other"]):
            return found[-2]
        if head[0] == "n":
            return "weight"
        if "ratio" in found or (qualifier[:1] == ["per"] and qualifier[1:2] not in (["year"], ["annum"])):
            return "ratio"
    return found[-1]


def is_total_column_name(name: str) -> bool:
    """Returns whether the name says that a column of a wide table sums or averages the others."""
    return bool(re.search(r"(?i)(^|[\W_])(totals?|sum|all|overall|average|mean)([\W_]|$)", name))
