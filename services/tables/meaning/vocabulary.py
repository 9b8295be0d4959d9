"""Reads a column's name as words, and says what kind of thing those words name.

A name is only half the evidence: `evidence` has the other half, which is what the cells hold.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from services.tables.units import CURRENCY_CODES

# Words are in lower case and without accents. Each belongs to one kind.
_WORDS = {
    # Amounts that may be the loss.
    "loss": "loss losses damage damages dam dmg cost costs paid incurred perspvalue gul schaden schadens "
    "schaeden aufwand kosten verlust cout couts perte pertes dommage dommages degats coste costo perdida "
    "perdidas dano danos danno danni perdita prejuizo custo schade skade skada szkoda ущерб убыток "
    "損失 损失 損害額 被害額",
    "claim": "claim claims clm sinistre sinistres siniestro siniestros sinistro",
    "amount": "amount amounts amt montant importe monto betrag hohe hoehe importo bedrag belop",
    "size": "size severity",
    "value": "value values val payment payments payout indemnity ultimate settlement charge valor summe wert",
    "total": "total totals tot sum overall aggregate gesamt totale",
    "basis": "gross net ground gu insured economic brutto netto nominal original unadjusted",
    "restated": "normalized normalised norm adjusted adj indexed inflated trended",
    "mean": "mean average avg expected",
    "expense": "alae ulae lae expense expenses fee fees legal handling recovery recoveries recovered salvage "
    "subrogation reserve reserves outstanding unpaid ibnr",
    # Numbers that are not losses.
    "sd": "sd std stdev stddev stddevi stddevc sdev sdevi sdevc deviation sigma stderr variance cv",
    "maximum": "max maximum",
    "statistic": "min minimum lower upper median aal rank score",
    "exposure": "exposure exposures exposed exp expvalue tiv tsi premium premiums payroll volume limit "
    "limits deductible retention attachment excess threshold turnover revenue loan gdp population pramie "
    "events policies praemie prime prima versicherungssumme",
    "count": "count counts cnt anzahl nombre nb",
    "ratio": "ratio ratios pct percent percentage pc capita chance quote",
    "finance": "fx exchange currency conversion interest discount inflation tax vat commission growth kurs "
    "wechselkurs cambio change",
    "id": "id ids no nr number num numero nummer ref reference key uid",
    "code": "code codes cd fips zip postcode postal index idx obs row seq sequence phone grade level band",
    "flag": "flag indicator ind is has censored status",
    "measure": "deaths fatalities injuries injured affected age latitude longitude lat lon magnitude speed "
    "pressure depth duration delay days hours months length width area acres hectares distance temperature "
    "rainfall tote share factor cpi",
    # Catastrophe models.
    "rate": "rate rates frequency freq lambda haufigkeit frequence frecuencia taux tasa",
    "probability": "probability prob exceedance exceedence ep aep oep percentile quantile",
    "return": "return rp recurrence wiederkehrperiode jahrlichkeit retour retorno",
    "event": "event evt occurrence storm cat catastrophe disaster incident ereignis evenement evento",
    "simulation": "trial sim simulation simulated iteration realisation realization",
    "period": "period periode",
    "weight": "weight weights",
    "sample": "sample sidx",
    "summary": "summary",
    "alternative": "perspective perspcode scenario basis view",
    # Time.
    "year": "year years yr hyear ay uy uwy yoa fy cy jahr annee exercice anno jaar год 年",
    "date": "date dt dol datum fecha data дата",
    "calendar": "quarter month day hour minute week time",
    "annual": "annual ann yearly annum poisson arrival",
    "start": "accident occurred occ begin began start first origin onset landfall survenance ocurrencia "
    "beginn debut inicio",
    "contract": "policy underwriting uw treaty cover inception effective",
    "later": "end ended finish last report reported reporting notified notification advised received open "
    "opened close closed closing settled entry entered created updated modified booked transaction expiry "
    "melde meldung declaration cloture ende fin aviso",
    "valuation": "valuation valued evaluation eval asof asat development dev lag maturity snapshot extract "
    "version revision stichtag stand bewertung bewertungs abwicklung abwicklungs arrete inventaire "
    "developpement valoracion desarrollo",
    "unrelated": "birth dob born built construction manufacture model vehicle price base",
    "label": "name type class category",
    "unit": f"{CURRENCY_CODES.lower().replace('|', ' ')} us k m mn bn million millions billion billions "
    "thousand thousands dollars euros",
}
_KINDS = {word: kind for kind, words in _WORDS.items() for word in words.split()}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W\dA-Za-z_]+")
# What follows one of these only qualifies the name: date of loss, loss after deductible.
_PREPOSITION = re.compile(
    "of|in|per|by|at|to|for|from|after|before|above|below|with(out)?|(in|ex)cl(uding)?|d[eui]|de[sl]"
)
_PER_UNIT = re.compile(r"(?i)(?<![a-z])per[ _](?!year|annum|event|occ)")
# These decide wherever they stand: `SDLoss` and `loss_sd` are alike.
_DOMINANT = ("sd", "ratio", "maximum", "statistic", "probability", "count")
# These only describe another word, if there is one: `Total premium` and `Premium total` are premiums.
_GENERAL = ("amount", "size", "value", "total", "mean", "restated", "basis")
# These never say what a column holds.
_MODIFIERS = ("unit", "annual", "start", "contract", "later", "unrelated", "event")
# A shorter word is too often the start or the end of another by chance.
_MIN_AFFIX = 4


@dataclass(frozen=True)
class ColumnName:
    """The words of a name, with the kind of each. An unknown word has the kind None."""

    words: tuple[str, ...]
    kinds: tuple[str | None, ...]
    # The kind of thing that the name as a whole stands for.
    kind: str | None
    # Whether some word is known only by its start or its end, as `Sturmschaden` is.
    is_partial: bool

    def has(self, *kinds: str | None) -> bool:
        """Returns whether some word is of one of the kinds."""
        return any(kind in kinds for kind in self.kinds)

    def has_only(self, *kinds: str) -> bool:
        """Returns whether every word is of one of the kinds."""
        return all(kind in kinds for kind in self.kinds)


@lru_cache(maxsize=4096)
def parse_name(name: str) -> ColumnName:
    """Returns the words of a column's name, and what they say that it holds."""
    text = "".join(each for each in unicodedata.normalize("NFKD", name) if not unicodedata.combining(each))
    text = re.sub(r"(?i)(?<![a-z])as[ _-]?(of|at)(?![a-z])", " asof ", text).replace("#", " no ")
    main = re.split(r"(?<=.)[(\[,]", text)[0]
    words: list[str] = []
    end, is_partial = None, False
    for token in (each.lower() for each in _WORD.findall(main)):
        if words and _PREPOSITION.fullmatch(token):
            end = end or len(words)
            continue
        pieces = _split_compound(token)
        is_partial |= pieces is None and _split_affix(token) != (token,)
        words += pieces or _split_affix(token)
    kinds = tuple(map(_KINDS.get, words))
    is_ratio = re.search(r"(?<!100)(?<!100 )%", text) or _PER_UNIT.search(main)
    kind = _main_kind(words[:end], kinds[:end], has_qualifier=end is not None)
    return ColumnName(tuple(words), kinds, "ratio" if is_ratio else kind, is_partial)


def _main_kind(words: list[str], kinds: tuple[str | None, ...], *, has_qualifier: bool) -> str | None:
    """Returns the kind of the word that the others describe, which is usually the last."""
    if dominant := next((kind for kind in _DOMINANT if kind in kinds), None):
        return dominant
    if words[:1] == ["n"] or (kinds[:1] == ("id",) and (has_qualifier or len(words) > 1)):
        return "count" if has_qualifier or words[0] == "n" or words[-1].endswith("s") else "id"
    nouns = [kind for kind in kinds if kind and kind not in _MODIFIERS and kind not in _GENERAL]
    if "insured" in words and len(words) > 1 and not {"loss", "claim"} & set(nouns):
        return "exposure"
    if not nouns:
        return next((kind for kind in _GENERAL if kind in kinds), None)
    if nouns[-1] == "claim" and ("loss" in nouns or {"amount", "size", "value"} & set(kinds)):
        return "loss"
    return nouns[-1]


def _split_compound(token: str) -> tuple[str, ...] | None:
    """Returns the fewest known words that make up a token such as `eventid`, or None if none do."""
    splits: dict[int, tuple[str, ...]] = {0: ()}
    for end in range(1, len(token) + 1):
        # A single letter would let almost any token be split.
        starts = [start for start in splits if token[start:end] in _KINDS and (end - start > 1)]
        if starts:
            start = min(starts, key=lambda each: len(splits[each]))
            splits[end] = (*splits[start], token[start:end])
    return (token,) if token in _KINDS else splits.get(len(token))


def _split_affix(token: str) -> tuple[str, ...]:
    """Returns the token as a known word and an unknown rest, or whole if no known word ends or starts it."""
    for cut in range(1, len(token)):
        if token[cut:] in _KINDS and (len(token) - cut >= _MIN_AFFIX or token[cut:] == "dmg"):
            return (token[:cut], token[cut:])
    for cut in range(len(token) - 1, _MIN_AFFIX - 1, -1):
        if _KINDS.get(token[:cut]) == "loss":
            return (token[:cut], token[cut:])
    return (token,)
