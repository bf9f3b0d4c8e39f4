"""A simulated person, with whom a design and its analysis can be piloted."""

from participants.simulated.parameters import EFFECTS, Parameters
from participants.simulated.participant import SimulatedParticipant
from participants.simulated.traits import Traits, draw_traits

__all__ = ["EFFECTS", "Parameters", "SimulatedParticipant", "Traits", "draw_traits"]
