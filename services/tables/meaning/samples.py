"""Chooses among a catastrophe model's alternative losses for the same events, which must not be added up."""

from dataclasses import dataclass

import polars as pl

from services.context import Context
from services.errors import InputError
from services.messages.catalogue import meaning as messages
from services.messages.formatting import quoted_list
from services.numerics.arrays import Ints
from services.tables.cells import as_numbers, as_text, matches_pattern
from services.tables.meaning.evidence import ColumnEvidence, count_distinct, take
from services.tables.meaning.interpret import MODEL_LAYOUTS, Meaning

# What `provenance.data` records where all the numbered samples are taken.
NUMBERED_SAMPLES = "positive"
# Oasis gives an event's mean loss as sample -1, and as sample type 1 where it also gives the samples' mean.
_MEAN_SAMPLE = "-1"
_ANALYTICAL_TYPES = ("1", "analytical")
_MAX_CHOICES = 100
# These name alternatives only where every event or year has each of the column's values.
_ALTERNATIVE_NAMES = ("model", "vendor", "measure", "metric", "indicator", "variable", "statistic")
# Labels that mark the same loss measured in different ways.
MEASURES = r"(?i)^(gross|net|ground[ -]?up|gu|gr|rl|paid|incurred|insured|economic|nominal|indexed)$"


@dataclass(frozen=True)
class ChosenSample:
    """The rows that are taken, and the column and the value by which they were chosen."""

    rows: Ints
    column: str
    value: str


def numbers_samples(column: ColumnEvidence) -> bool:
    """Returns whether the column numbers samples, rather than naming ways of computing a mean."""
    return column.holds_whole_numbers and "type" not in column.name.words


def choose_sample(
    meaning: Meaning, rows: Ints, context: Context, *, keep_numbered: bool
) -> ChosenSample | None:
    """Returns the sample that is taken, or None if there is nothing to choose.

    The mean is taken, except that a period loss table keeps its numbered samples, each of which is a run of
    its own. With `keep_numbered`, a column that numbers samples is left for the caller to deal with.
    """
    columns = [meaning.columns[name] for name in meaning.candidates("sample").names]
    if len(columns) > 1:
        columns = [column for column in columns if take(column.cells, rows).n_unique() > 1]
    if len(columns) > 1 and meaning.layout in MODEL_LAYOUTS:
        raise InputError(messages.SEVERAL_SAMPLE_COLUMNS(choices=[column.header for column in columns]))
    if not columns or (keep_numbered and numbers_samples(columns[0])):
        return None
    column = columns[0]
    cells = take(column.cells, rows)
    values = as_text(cells.unique().sort()).drop_nulls().to_list()
    if len(values) < 2:
        return None
    is_numbered = numbers_samples(column)
    means = [
        each for each in values if each.lower() in ((_MEAN_SAMPLE,) if is_numbered else _ANALYTICAL_TYPES)
    ]
    is_modelled = meaning.layout in MODEL_LAYOUTS or "sample" in meaning.given
    if is_numbered and meaning.layout == "period_table" and (numbered := as_numbers(cells) > 0).any():
        if numbered.all():
            return None
        context.warn(messages.NUMBERED_SAMPLES_TAKEN(column=column.header, choices=values[:_MAX_CHOICES]))
        return ChosenSample(rows[numbered.fill_null(False).to_numpy()], column.header, NUMBERED_SAMPLES)
    repeats = _events_recur(meaning, rows, cells)
    # Among past losses, alternatives are believed only if every event has each of them once.
    if repeats and not is_modelled and not _is_complete(meaning, rows, cells):
        raise mixed_samples_error(column.header, values)
    has_statistics = is_numbered and bool(means)
    if not is_modelled and not repeats and not has_statistics and (is_numbered or repeats is False):
        return None
    if (
        not means
        or repeats is False
        or not (is_modelled or repeats or (has_statistics and not meaning.is_dated))
    ):
        raise mixed_samples_error(column.header, values)
    context.warn(
        messages.ONE_SAMPLE_TAKEN(column=column.header, value=means[0], choices=values[:_MAX_CHOICES])
    )
    is_mean = as_text(cells) == means[0]
    return ChosenSample(rows[is_mean.fill_null(False).to_numpy()], column.header, means[0])


def _events_recur(meaning: Meaning, rows: Ints, samples: pl.Series) -> bool | None:
    """Returns whether some event is in several samples, or None if the table has no ids to tell by."""
    if (event := meaning.best("event")) is None:
        return None
    ids = take(event.cells, rows)
    return count_distinct(ids, samples) > ids.n_unique()


def _is_complete(meaning: Meaning, rows: Ints, samples: pl.Series) -> bool:
    event = meaning.best("event")
    assert event is not None
    ids = take(event.cells, rows)
    return len(rows) == count_distinct(ids, samples) == ids.n_unique() * samples.n_unique()


def may_name_alternatives(column: ColumnEvidence) -> bool:
    """Returns whether the column's name says that it tells scenarios, models or quantities apart."""
    name = column.name
    is_named = name.has("alternative") or (bool(name.words) and name.words[0] in _ALTERNATIVE_NAMES)
    return is_named and column.is_text


def refuse_alternatives_in_each_year(meaning: Meaning, rows: Ints) -> None:
    """Refuses rows that give every year once for each sample, scenario or measure such as gross and net.

    This needs no event ids. A column that the request gives a role is taken to be meant as it is.
    """
    year = meaning.columns.get(meaning.period_column or meaning.candidates("year").choice or "")
    if year is None:
        return
    # The samples of a period loss table are kept apart as runs of their own.
    samples = () if meaning.layout == "period_table" else meaning.candidates("sample").names
    for column in meaning.free(year.header):
        is_measure = column.cells.dtype == pl.String and matches_pattern(column.sample, MEASURES).all()
        if not (is_measure or column.header in samples or may_name_alternatives(column)):
            continue
        years, cells = take(year.cells, rows), take(column.cells, rows)
        counts = cells.unique_counts()
        is_complete = count_distinct(years, cells) == years.n_unique() * len(counts)
        if len(counts) > 1 and counts.n_unique() == 1 and is_complete:
            raise mixed_samples_error(column.header, as_text(cells.unique().sort()).drop_nulls().to_list())


def mixed_samples_error(column: str, values: list[str]) -> InputError:
    """Returns the error that asks which of a column's alternatives to take."""
    return InputError(
        messages.ALTERNATIVES(column=column, values=quoted_list(values, 10), choices=values[:_MAX_CHOICES])
    )
