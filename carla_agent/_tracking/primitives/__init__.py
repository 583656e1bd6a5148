"""Motion primitives: a search over short manoeuvres of the single-track model.

They are generated from the model for the state that they start in, so the search can begin at any
state. They are not the paper's automaton of 12,793 primitives from the AROC toolbox.
"""

from carla_agent._tracking.primitives.guided import PrimitivePlanner

__all__ = ["PrimitivePlanner"]
