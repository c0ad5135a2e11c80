"""Which states are evaluated, and with what weight. Each method is a folder, and a line here."""

from opfrel.methods.convolution.method import METHOD as CONVOLUTION
from opfrel.methods.core.base import Method
from opfrel.methods.enumeration.method import METHOD as ENUMERATION
from opfrel.methods.importance.method import METHOD as IMPORTANCE
from opfrel.methods.monte_carlo.method import METHOD as MONTE_CARLO
from opfrel.methods.sequential.method import METHOD as SEQUENTIAL

METHODS: dict[str, Method] = {
    "enumerate": ENUMERATION,
    "sample": MONTE_CARLO,
    "importance": IMPORTANCE,
    "sequential": SEQUENTIAL,
    "convolution": CONVOLUTION,
}
