"""Static ratings: one limit for all hours."""

from opfrel.ratings.base import RatingModel

STATIC = RatingModel("static", aliases=("static",))
