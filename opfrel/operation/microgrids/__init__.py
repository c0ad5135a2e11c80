"""Networks of microgrids: operating modes, shedding by class, and trades between owners.

The model is that of Barani and Vadlamudi, 2022, "Analytical approach for adequacy assessment of
cyber–physical multi-microgrid distribution systems with distributed generation".
"""
