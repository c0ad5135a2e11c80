"""Which states are evaluated, and with what weight. Each method is a folder, and a line here."""

from opfrel.methods.convolution import method as convolution
from opfrel.methods.core.base import Method
from opfrel.methods.enumeration import method as enumeration
from opfrel.methods.importance import method as importance
from opfrel.methods.monte_carlo import method as monte_carlo
from opfrel.methods.sequential import method as sequential

METHODS: dict[str, Method] = {
    "enumerate": enumeration.METHOD,
    "sample": monte_carlo.METHOD,
    "importance": importance.METHOD,
    "sequential": sequential.METHOD,
    "convolution": convolution.METHOD,
}
