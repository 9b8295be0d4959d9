"""Severity models, ranked, by maximum likelihood or by Bayes."""

from app.reports.description import Blocks, Cell, Column, Findings, Record, Section, Style, Table, dig, nested
from app.reports.kinds import fit_charts
from app.reports.stored import Analysis
from app.reports.warnings import plain
from app.reports.wording import level, model_title, name, parameter_name, percent, rounded, styled
from services.messages.formatting import counted

# Models whose AIC or BIC differ by less than this fit about equally well.
CLOSE = 2
_VAST = "Too large for floating-point numbers."


def describe(analysis: Analysis) -> Findings:
    result = analysis.result
    fitted = [model for model in result["models"] if model["parameters"]]
    best = next(model for model in fitted if model["label"] == result["best"])
    leading = [best, *(model for model in fitted if model is not best)]
    failed = [model for model in result["models"] if not model["parameters"]]
    others = [model for model in result["models"] if model is not best]
    fit_to_data: Blocks = [
        fit_charts.survival(analysis, leading),
        fit_charts.quantiles(analysis, best),
        fit_charts.threshold_profile(analysis, leading),
        _tail_checks([best], "The best model's upper quantiles", workbook_only=False),
    ]
    why = Column("Why", lambda model: plain(model["reason"]["message"]), messages=True)
    detail = [
        parameters_table(analysis, fitted),
        Table("Not fitted", failed, [Column("Model", _title), why]),
        _tail_checks(fitted, "Upper quantiles of all models", workbook_only=True),
        *_points(result, fitted),
    ]
    return Findings(
        "Bayesian severity fit" if result.get("method") == "bayes" else "Severity fit",
        [_verdict(result, best, fitted), _tail(best), _recording(result)],
        [
            Section("Ranking", [ranking_table(analysis), _bayes_factors(result, best)]),
            Section("Fit to the losses", fit_to_data),
            Section("Prior against posterior", fit_charts.posteriors(analysis, leading)),
            Section("The models", detail),
        ],
        frozenset(warning["message"] for model in others for warning in model["warnings"]),
    )


def _title(model: Record) -> str:
    return model_title(model["model"], model["label"])


def _verdict(result: Record, best: Record, fitted: list[Record]) -> str:
    ranked, criterion = [model for model in fitted if model["rank"]], result["rank_by"]
    losses = counted(result["n"], "loss", "losses")
    if len(ranked) < 2:
        return f"{_title(best)} was fitted to {losses}, with no other model to rank it against."
    text = f"{_title(best)} is the best of {len(ranked)} models for the {losses}, by {name(criterion)}."
    if (probability := dig(best, "posterior.model_probability")) is not None:
        return f"{text} Among them, its posterior probability is {percent(probability)}."
    if criterion in ("aic", "bic"):
        gap = ranked[1][criterion] - best[criterion]
        reading = "too little to choose between them" if gap < CLOSE else "a real difference"
        return f"{text} {_title(ranked[1])} is next, {styled(gap, 'score')} points behind: {reading}."
    return text


def _tail(best: Record) -> str:
    index, doubt = best["tail_index"], dig(best, "posterior.infinite_mean_probability")
    # A posterior may hold heavy tails though its mean is a light one.
    if index is None and dig(best, "posterior.predictive_tail_index") is None:
        return "Its tail is light enough for the mean and the variance to be finite."
    if doubt is not None:
        tail = "is lighter than any power law" if index is None else f"index is {rounded(index)}"
        chance = percent(doubt) if doubt else "too small to measure"
        return (
            f"At the posterior means its tail {tail}. The probability of a tail index of 1 or less, and so "
            f"of no finite mean, is {chance}. The lower the index, the heavier the tail."
        )
    if index > 2:
        meaning = "so the mean and the variance are finite"
    else:
        meaning = "so it has a mean but no finite variance" if index > 1 else "so it has no finite mean"
    return f"Its tail index is {rounded(index)}, {meaning}. The lower the index, the heavier the tail."


def _recording(result: Record) -> str:
    said = []
    if truncation := result.get("truncation"):
        said.append(f"The fit allows for losses below {styled(truncation, 'exact')} going unrecorded.")
    if limit := result.get("censoring"):
        capped = counted(result["censored"], "loss", "losses")
        said.append(f"It takes {capped} as known only to have reached the limit of {styled(limit, 'exact')}.")
    return " ".join(said)


def _rank(model: Record) -> Cell:
    return Cell(model["rank"], "count", "It describes only the losses above its threshold, so has no rank.")


def ranking_table(analysis: Analysis) -> Table:
    result, criterion = analysis.result, analysis.result["rank_by"]
    bayes = result.get("method") == "bayes"

    def figure(heading: str, path: str, *, on_page: bool) -> Column:
        style: Style = "amount" if path.startswith("goodness") else "score"
        shows = on_page or path.endswith(criterion)
        spare = bayes and not path.endswith(criterion)
        return Column(heading, path, style, missing=_VAST, workbook_only=not shows, wide_only=spare)

    posterior = [
        Column("Log marginal likelihood", "posterior.log_marginal_likelihood", "score"),
        Column("Probability", "posterior.model_probability", "percent", missing="It has no rank."),
    ]
    columns = [
        Column("Rank", _rank, "count"),
        Column("Model", _title),
        *(posterior if bayes else []),
        figure("BIC", "bic", on_page=not bayes),
        figure("AIC", "aic", on_page=not bayes),
        figure("Negative log-likelihood", "nll", on_page=False),
        figure("Anderson-Darling", "goodness_of_fit.ad", on_page=True),
        figure("Kolmogorov-Smirnov", "goodness_of_fit.ks", on_page=False),
        figure("Cramér-von Mises", "goodness_of_fit.cvm", on_page=False),
        Column("Tail index", "tail_index", "amount", missing="The tail is lighter than any power law."),
        Column("Tail test p-value", "tail_test.p_value", "p_value"),
    ]
    scores = "A higher marginal likelihood" if bayes else "A lower BIC or AIC"
    note = (
        f"{scores} is better, and so is a lower Anderson-Darling distance. "
        "A tail test below 0.01 means that the model does not match the largest losses."
    )
    fitted = [model for model in result["models"] if model["parameters"]]
    return Table(f"Models by {name(criterion)}", fitted, columns, note)


def _bayes_factors(result: Record, best: Record) -> Table:
    titles = {model["label"]: _title(model) for model in result["models"]}
    factors = result.get("bayes_factors") or []
    columns = [
        Column("Model", lambda row: titles[row["model"]], groups=True),
        Column("Against", lambda row: titles[row["against"]]),
        Column("Bayes factor", "bayes_factor", "amount", missing=_VAST),
        Column("Its logarithm", "log_bayes_factor", "number", workbook_only=True),
        Column("Evidence", "evidence"),
    ]
    of_best = sum(row["model"] == best["label"] for row in factors)
    note = "How many times likelier the losses are under one model than the other, on Jeffreys' scale."
    return Table("Bayes factors", factors, columns, note, page_rows=max(min(of_best, 6), 3))


def parameters_table(analysis: Analysis, models: list[Record]) -> Table:
    rows = [{"of": model, "name": each} for model in models for each in model["parameters"]]

    def read(row: Record, path: str) -> object:
        return (dig(row["of"], path) or {}).get(row["name"])

    unknown = "Given or searched for, as a threshold is, or not determined by the losses."
    spread = [Column("Standard error", lambda row: read(row, "standard_errors"), "amount", missing=unknown)]
    if analysis.result.get("method") == "bayes":
        fixed = "It was fixed, or its posterior has too long a tail."
        spread = [
            Column("Standard deviation", lambda row: read(row, "posterior.sd"), "amount", missing=fixed),
            Column(
                f"{level(analysis.request['confidence'])} credible interval",
                lambda row: read(row, "posterior.intervals"),
                "amount",
                interval=True,
                missing=fixed,
            ),
        ]
    columns = [
        Column("Model", lambda row: _title(row["of"]), groups=True),
        Column("Parameter", lambda row: parameter_name(row["name"])),
        Column("Estimate", lambda row: read(row, "parameters"), "number"),
        *spread,
    ]
    note = f"Scales, thresholds and θ are amounts ({analysis.unit})."
    return Table("Parameters", rows, columns, note, page_rows=60)


def _tail_checks(models: list[Record], title: str, *, workbook_only: bool) -> Table:
    rows = nested([{**model, **model["tail_test"]} for model in models if model["tail_test"]], "quantiles")
    columns = [
        Column("Model", lambda row: _title(row["of"]), workbook_only=True),
        Column("Level", "level", "percent"),
        Column("Model's quantile", "quantile", "amount", missing=_VAST),
        Column("Data's quantile", "empirical_quantile", "amount"),
        Column("Losses expected above", "expected", "amount"),
        Column("Losses seen above", "observed", "count"),
        Column("p-value", "p_value", "p_value"),
    ]
    return Table(title, rows, columns, workbook_only=workbook_only)


def _points(result: Record, fitted: list[Record]) -> list[Table]:
    searched = [{**model, **model["threshold_search"]} for model in fitted if model.get("threshold_search")]
    profile = [
        Column("Model", lambda row: _title(row["of"])),
        Column("Threshold", "threshold", "amount"),
        Column("Losses above", "exceedances", "count"),
        Column("Negative log-likelihood", "nll", "score"),
        Column("Tail shape ξ", "xi", "number"),
        Column("Tail scale", "tail_scale", "amount"),
    ]
    plotted = [Column("Loss", "loss", "amount"), Column("Plotting position", "level", "percent")]
    return [
        Table("Threshold profiles", nested(searched, "profile"), profile, workbook_only=True),
        Table("Plotted losses", result["empirical"], plotted, workbook_only=True),
    ]
