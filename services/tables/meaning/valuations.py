"""Takes each claim at its latest valuation, where a table lists claims at several."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from schemas.data import Data
from services.context import Context
from services.errors import InputError
from services.messages.catalogue import meaning as messages
from services.messages.formatting import counted
from services.numerics.arrays import Floats, Ints
from services.tables.cells import as_dates, as_numbers, as_text
from services.tables.meaning.dates import valuation_candidates
from services.tables.meaning.evidence import ColumnEvidence, are_distinct, count_distinct, of_kind, take
from services.tables.meaning.interpret import MODEL_LAYOUTS, Meaning
from services.tables.meaning.labels import event_id_columns, event_name_columns
from services.tables.meaning.parts import MOVEMENTS, event_codes
from services.tables.years import NO_YEAR, parse_years

# A longer table is not searched for claims that its names do not point to.
_MAX_UNNAMED_ROWS = 100_000
# One claim's valuations vary by less than this share of the variance of all claims, on a log scale.
_MAX_VARIANCE_SHARE, _MIN_CLAIMS = 0.2, 5


@dataclass(frozen=True)
class LatestValuations:
    """The rows that are left, and the columns that told which they are."""

    rows: Ints
    event: str
    valuation: str


def take_latest_valuations(
    meaning: Meaning,
    data: Data,
    rows: Ints,
    rows_meeting: Callable[[list[str]], Ints],
    context: Context,
) -> LatestValuations | None:
    """Returns those of the rows that no later valuation supersedes, or None if there is no such thing.

    `rows_meeting` gives the rows that meet the conditions of `data.where` on some columns. A condition on the
    valuation chooses the date as at which the claims are seen. Any other applies to the latest valuations, so
    that a claim which has since fallen below a threshold does not return at an earlier amount.
    """
    is_asked = data.repeated_events == "latest"
    if not is_asked and (
        data.repeated_events or meaning.layout in MODEL_LAYOUTS or _holds_movements(meaning)
    ):
        return None
    year = meaning.candidates("year").choice
    free = meaning.free(year, meaning.candidates("loss").choice)
    given = meaning.given.get("valuation")
    named = [meaning.columns[given]] if given else valuation_candidates(free)
    others = [column for column in free if column.holds_dates and column not in named]
    for valuation in named or (others if is_asked and len(others) == 1 else []):
        if (event := _claim_column(meaning, valuation, year)) is None:
            # A layout that the user gives says that the rows are what they seem.
            if is_asked or given or data.layout is None:
                _refuse_unidentified_claims(meaning, valuation, rows, is_certain=is_asked or bool(given))
            continue
        as_at = (
            [
                name
                for name, column in meaning.columns.items()
                if column in named or _follows(column, valuation)
            ]
            if data.where
            else []
        )
        pool = rows_meeting(as_at)
        latest = _latest_rows(event, valuation, meaning.columns.get(year or ""), pool)
        if len(latest) == len(pool):
            continue
        kept = latest if len(rows) == len(pool) else np.intersect1d(rows, latest, assume_unique=True)
        if not kept.size:
            raise InputError(messages.NO_LATEST_VALUATION(column=valuation.header))
        if earlier := len(rows) - len(kept):
            context.warn(
                messages.LATEST_VALUATIONS(
                    event=event.header, valuation=valuation.header, rows=counted(earlier, "earlier row")
                )
            )
        return LatestValuations(kept, event.header, valuation.header)
    if is_asked and not named and len(others) != 1:
        raise InputError(messages.NO_VALUATION_COLUMN(choices=[column.header for column in others]))
    if not named and not is_asked:
        _refuse_unnamed_valuations(meaning, others, year, rows)
    return None


def _holds_movements(meaning: Meaning) -> bool:
    loss = meaning.best("loss")
    return loss is not None and bool(MOVEMENTS & set(loss.name.words))


def _follows(column: ColumnEvidence, valuation: ColumnEvidence) -> bool:
    """Returns whether the column has one value for each valuation, as a label of the valuation has."""
    if column.sample.n_unique() > valuation.sample.n_unique():
        return False
    return count_distinct(valuation.cells, column.cells) == valuation.cells.n_unique()


def _claim_column(meaning: Meaning, valuation: ColumnEvidence, year: str | None) -> ColumnEvidence | None:
    """Returns the column that identifies claims: by its name, or else by recurring once at each valuation."""
    if "event" in meaning.given:
        return meaning.columns[meaning.given["event"]]
    free, years = meaning.free(year, valuation.header), meaning.columns.get(year or "")
    if len(named := event_id_columns(free)) == 1:
        return named[0]
    if named:
        finest, *others = sorted(named, key=lambda column: (-column.cells.n_unique(), column.header))
        claims = [column for column in others if not column.name.has("event")]
        # The finest id may only number the rows, and then which id is the claim's is unclear.
        if finest.cells.n_unique() == len(finest.cells) and any(
            _recurs_by_valuation(column, valuation, years) for column in claims
        ):
            choices = [column.header for column in (*claims, finest)]
            raise InputError(messages.VALUATIONS_WITHOUT_IDS(column=valuation.header, choices=choices))
        return finest
    likely = event_name_columns(free)
    if len(valuation.cells) <= _MAX_UNNAMED_ROWS:
        likely += [column for column in free if column.is_text] + of_kind(free, "id", "code")
    return next((column for column in likely if _recurs_by_valuation(column, valuation, years)), None)


def _recurs_by_valuation(
    column: ColumnEvidence, valuation: ColumnEvidence, years: ColumnEvidence | None
) -> bool:
    """Returns whether most of the column's values recur, never at one valuation and never in another year."""
    cells = column.cells
    distinct = cells.n_unique()
    if not 1 < distinct <= len(cells) / 1.5 or count_distinct(cells, valuation.cells) < len(cells):
        return False
    if years is None:
        return 2 * valuation.cells.n_unique() <= len(cells)
    # Each claim may have a date of its own, but a label for each year names no claims.
    return count_distinct(cells, years.cells) == distinct > len(np.unique(parse_years(years.cells.unique())))


def _refuse_unidentified_claims(
    meaning: Meaning, valuation: ColumnEvidence, rows: Ints, *, is_certain: bool
) -> None:
    """Refuses rows at a few valuation dates if nothing tells which of them are the same claim."""
    cells = take(valuation.cells, rows)
    distinct = cells.n_unique()
    if distinct < 2 or not (is_certain or (valuation.holds_dates and 2 * distinct <= len(rows))):
        return
    labels = [each for each in meaning.free(valuation.header) if each.is_text or each.name.kind == "id"]
    if not is_certain and _cannot_repeat_claims(meaning, labels, cells, rows):
        return
    choices = [column.header for column in labels]
    raise InputError(messages.VALUATIONS_WITHOUT_IDS(column=valuation.header, choices=choices))


def _cannot_repeat_claims(
    meaning: Meaning, labels: list[ColumnEvidence], valuations: pl.Series, rows: Ints
) -> bool:
    """Returns whether a label tells all of a year's rows apart, or each year has just one valuation."""
    year = meaning.best("year")
    years = take(year.cells, rows) if year else pl.zeros(len(rows), eager=True)
    if count_distinct(years, valuations) == years.n_unique():
        return True
    return any(count_distinct(years, take(label.cells, rows)) == len(rows) for label in labels)


def _refuse_unnamed_valuations(
    meaning: Meaning, dates: list[ColumnEvidence], year: str | None, rows: Ints
) -> None:
    """Refuses a table whose cells look like claims at several valuations, although its names do not."""
    if year is None or len(meaning.columns[year].cells) > _MAX_UNNAMED_ROWS:
        return
    if (ids := meaning.best("event")) is not None:
        if not ids.name.has("event") and _is_revalued_each_year(meaning, ids, meaning.columns[year], rows):
            raise InputError(messages.YEARS_OR_VALUATIONS(event=ids.header, column=year, choices=[year]))
        return
    for valuation in dates:
        if event := _claim_column(meaning, valuation, year):
            raise InputError(
                messages.VALUATIONS_OR_PARTS(
                    event=event.header, column=valuation.header, choices=["latest", "sum", "separate"]
                )
            )


def _is_revalued_each_year(meaning: Meaning, ids: ColumnEvidence, years: ColumnEvidence, rows: Ints) -> bool:
    """Returns whether claims recur from year to year with like amounts, as ids that start again would not."""
    cells, loss = take(ids.cells, rows), meaning.best("loss")
    if loss is None or not _MIN_CLAIMS <= cells.n_unique() <= len(rows) / 1.5:
        return False
    if count_distinct(cells, take(years.cells, rows)) < len(rows):
        return False
    claims = pl.DataFrame({"id": cells, "size": as_numbers(take(loss.cells, rows)).log()})
    size = pl.col("size")
    variances = claims.filter(size.is_finite()).select(
        within=size.var().over("id").mean(), overall=size.var()
    )
    within, overall = variances.row(0)
    return within is not None and bool(within < _MAX_VARIANCE_SHARE * overall)


def _latest_rows(
    event: ColumnEvidence, valuation: ColumnEvidence, years: ColumnEvidence | None, rows: Ints
) -> Ints:
    """Returns the rows at which each claim has its latest valuation."""
    ids = take(event.cells, rows)
    if are_distinct(ids):
        return rows
    order = _in_order_of_time(valuation, rows)
    keys = []
    # Ids that start again each year meet at one valuation. Otherwise a corrected year makes no new claim.
    if years is not None:
        by_year = pl.Series(parse_years(take(years.cells, rows)))
        if count_distinct(ids, pl.Series(order), by_year) > count_distinct(ids, pl.Series(order)):
            keys.append(by_year)
    codes = event_codes(ids, keys)
    latest = np.full(len(rows), -np.inf)
    np.maximum.at(latest, codes, order)
    kept: Ints = rows[order == latest[codes]]
    return kept


def _in_order_of_time(valuation: ColumnEvidence, rows: Ints) -> Floats:
    """Returns a number for each row that grows with the time of its valuation. An empty cell comes first."""
    cells = take(valuation.cells, rows)
    times = as_numbers(cells if cells.dtype.is_numeric() else as_dates(cells).to_physical())
    if times.null_count() > cells.null_count():
        years = parse_years(cells)
        text = as_text(cells)
        # Quarters such as 2021Q3 and Q3 2021 are in order once their years are.
        is_quarter = text.str.contains(r"(?i)[QH][1-4]|^[0-9]{4}").all()
        if np.count_nonzero(years == NO_YEAR) > cells.null_count() or not (
            is_quarter or len(np.unique(years)) == cells.n_unique()
        ):
            raise InputError(messages.UNORDERED_VALUATIONS(column=valuation.header))
        times = as_numbers(text.rank("dense")) / (len(text) + 1) + pl.Series(years)
    return times.fill_nan(None).fill_null(-np.inf).to_numpy()
