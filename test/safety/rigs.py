"""The six-axis arm in our own plant, whose readings have no noise and whose friction is exact."""

from benchmarks.rig import OwnPlant, Rig
from support import simulation

FRICTION = {"friction.coulomb": 1.0, "friction.viscous": 2.0}


def six_axis(given=None, plant=FRICTION):
    sim = simulation(given, plant)
    return Rig(sim.controller, OwnPlant(sim.plant))
