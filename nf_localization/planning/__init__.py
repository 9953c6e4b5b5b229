"""What accuracy a site will give, and where to put its anchors."""

from nf_localization.planning.forecasts import Forecast, forecast
from nf_localization.planning.search import Placement, place_anchors
from nf_localization.planning.settings import PlanSettings

__all__ = ["Forecast", "Placement", "PlanSettings", "forecast", "place_anchors"]
