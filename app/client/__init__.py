"""Tailmark's Python interface: `from app.client import Client`. What `__all__` lists stays compatible.

It imports httpx and Pydantic, and none of the libraries that the server computes with.
"""

from app.client.calls import Client
from app.client.outcomes import (
    Analysis,
    AnalysisCancelledError,
    AnalysisFailedError,
    AnalysisUnfinishedError,
    ApiError,
    TailmarkError,
    UnreachableError,
)
from schemas.analyses import AnalysisSummary
from schemas.annual_losses import AnnualLossesRequest, AnnualLossesResult
from schemas.annual_models import Frequency, Layer
from schemas.credibility_premiums import CredibilityRequest, CredibilityResult
from schemas.data import Columns, Data, Inflation, Period, Range
from schemas.datasets import Dataset
from schemas.diagnostics import DiagnosticsRequest, DiagnosticsResult
from schemas.distributions import GivenDistribution
from schemas.estimator_studies import EstimatorStudyRequest, EstimatorStudyResult
from schemas.fit_models import ModelEntry
from schemas.fits import FitRequest, FitResult
from schemas.forecast_backtests import ForecastBacktestRequest, ForecastBacktestResult
from schemas.forecasts import ForecastRequest, ForecastResult
from schemas.priors import PriorRequest, PriorResult
from schemas.reserves import ReservesRequest, ReservesResult
from schemas.risk_measures import RiskMeasuresRequest, RiskMeasuresResult, Severity
from schemas.studies import StudyRequest, StudyResult
from schemas.var_backtests import VarBacktestRequest, VarBacktestResult

__all__ = [
    "Analysis",
    "AnalysisCancelledError",
    "AnalysisFailedError",
    "AnalysisSummary",
    "AnalysisUnfinishedError",
    "AnnualLossesRequest",
    "AnnualLossesResult",
    "ApiError",
    "Client",
    "Columns",
    "CredibilityRequest",
    "CredibilityResult",
    "Data",
    "Dataset",
    "DiagnosticsRequest",
    "DiagnosticsResult",
    "EstimatorStudyRequest",
    "EstimatorStudyResult",
    "FitRequest",
    "FitResult",
    "ForecastBacktestRequest",
    "ForecastBacktestResult",
    "ForecastRequest",
    "ForecastResult",
    "Frequency",
    "GivenDistribution",
    "Inflation",
    "Layer",
    "ModelEntry",
    "Period",
    "PriorRequest",
    "PriorResult",
    "Range",
    "ReservesRequest",
    "ReservesResult",
    "RiskMeasuresRequest",
    "RiskMeasuresResult",
    "Severity",
    "StudyRequest",
    "StudyResult",
    "TailmarkError",
    "UnreachableError",
    "VarBacktestRequest",
    "VarBacktestResult",
]
