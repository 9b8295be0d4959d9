"""The parametric families, one in each file, and the registry of them."""

from services.severity.families.burr import Burr
from services.severity.families.exponential import Exponential
from services.severity.families.exponential_pareto import ExponentialPareto
from services.severity.families.family import Family
from services.severity.families.gamma import Gamma
from services.severity.families.gpd import Gpd
from services.severity.families.inverse_gamma import InverseGamma
from services.severity.families.inverse_gamma_pareto import InverseGammaPareto
from services.severity.families.lognormal import Lognormal
from services.severity.families.lognormal_pareto import LognormalPareto
from services.severity.families.lomax import Lomax
from services.severity.families.spliced import GammaGpd, LognormalGpd, WeibullGpd
from services.severity.families.weibull import Weibull

_REGISTERED: tuple[type[Family], ...] = (
    Exponential,
    Gamma,
    Weibull,
    Lognormal,
    InverseGamma,
    Lomax,
    Burr,
    ExponentialPareto,
    InverseGammaPareto,
    LognormalPareto,
    GammaGpd,
    WeibullGpd,
    LognormalGpd,
    Gpd,
)
FAMILIES: dict[str, type[Family]] = {family.name: family for family in _REGISTERED}
