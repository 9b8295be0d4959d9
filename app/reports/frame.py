"""Puts what every report has around its findings: the subject, warnings, inputs and provenance."""

from importlib import import_module

from app.reports.description import AnalysisReport, Findings, Section
from app.reports.incomplete import Describe, can_describe, placeholder_findings
from app.reports.inputs import inputs_table
from app.reports.provenance import byline, provenance_table
from app.reports.stored import AnyAnalysis
from app.reports.warnings import group_warnings


def build_report(analysis: AnyAnalysis) -> AnalysisReport:
    """Returns the whole report of an analysis, ready to be rendered."""
    findings = _findings(analysis)
    of_other_models = [each for each in analysis.warnings if each in findings.other_model_warnings]
    of_findings = [each for each in analysis.warnings if each not in findings.other_model_warnings]
    appendix = [inputs_table(analysis.request_document), provenance_table(analysis)]
    return AnalysisReport(
        analysis_id=analysis.id,
        title=findings.title,
        subject=", ".join(dataset.name for dataset in analysis.datasets.values()),
        byline=byline(analysis),
        answer=Section("Findings", findings.answer),
        warnings=group_warnings(of_findings, findings.labels),
        sections=[section for section in findings.sections if section.blocks],
        other_model_warnings=group_warnings(of_other_models, findings.labels),
        appendix=Section("Inputs and provenance", appendix),
    )


def _findings(analysis: AnyAnalysis) -> Findings:
    describe: Describe = import_module(f"app.reports.kinds.{analysis.kind.module}").describe
    return describe(analysis) if can_describe(analysis, describe) else placeholder_findings(analysis)
