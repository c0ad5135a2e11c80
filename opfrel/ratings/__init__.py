"""Line limits that follow the weather, and the table of the kinds of rating.

The package works on plain arrays and lies below `model`, whose settings take their choices from it.
"""

from opfrel.ratings.ambient import AMBIENT
from opfrel.ratings.base import RatingModel
from opfrel.ratings.dynamic import DYNAMIC
from opfrel.ratings.seasonal import SEASONAL
from opfrel.ratings.static import STATIC

# From the plainest to the one that knows most. A comparison steps through them in this order.
RATING_MODELS: dict[str, RatingModel] = {
    "str": STATIC,
    "seasonal": SEASONAL,
    "aar": AMBIENT,
    "dtr": DYNAMIC,
}
ALIASES = {alias: name for name, model in RATING_MODELS.items() for alias in model.aliases}
