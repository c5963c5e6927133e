"""The six-axis arm in our own plant, whose readings have no noise and whose friction is exact."""

from benchmarks.safety.rig import Rig
from support import simulation

FRICTION = {"friction.coulomb": 1.0, "friction.viscous": 2.0}


class OwnPlant:
    def __init__(self, plant):
        self._plant, self.command = plant, plant.resting_command

    def __getattr__(self, name):
        return getattr(self._plant, name)

    def states(self):
        return [(self.measure().copy(), self.time)]

    def tool(self):
        return (self.arm.tool(self.q)[0].translation.copy(),)

    def advance(self, command, torque, wrench):
        pushed = wrench(self.time) @ self.arm.tool(self.q)[1] if wrench else 0.0
        self._plant.advance(command + pushed + (torque(self.time) if torque else 0.0))


def six_axis(given=None, plant=FRICTION):
    sim = simulation(given, plant)
    return Rig(sim.controller, OwnPlant(sim.plant))
