"""What a law would do on a trial, from linear models that cost a millisecond or two a trial.

A law is a scalar c times the inertia H, so the loop splits into the eigenvectors of P H, with P
the arm's response: each is a loop of its own, of gain c times its eigenvalue.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.arms import Signal, run
from benchmarks.compare.filters import DENSE
from benchmarks.compare.rivals import Linear
from benchmarks.compare.trial import Maker, Trial
from robot_im_control.arrays import Array
from robot_im_control.calibration.choice import MARGINS
from robot_im_control.calibration.dynamics import modelled
from robot_im_control.tuning.drive import Drive

_STUCK = "while friction holds the motors"
NEAR = 0.15  # of a tone's frequency


class Margins:
    """The least distance of the loci from -1, on the models that calibration uses for it.

    Near a tone that a law is told, nobody's phase suits both a mass and a stuck joint. There the
    stuck arm is left out: a model that grows on it frees the joint, and MuJoCo shows the result.
    """

    def __init__(self, trial: Trial) -> None:
        arm, self._hz = trial.arm, trial.timing.omega / math.tau
        drive = replace(trial.known.setup.drive, viscous=trial.friction.viscous)
        here = arm.inertia(trial.pose)
        cases = {
            "as modelled": [(here, drive)],
            "at other poses": [(arm.inertia(q), drive) for q in arm.sample_poses(8)],
            "with springs 15 % softer or stiffer": [
                (here, replace(drive, stiffness=drive.stiffness * scale)) for scale in (0.85, 1.15)
            ],
            _STUCK: [(here, drive.stuck(trial.friction.holding_stiffness))],
        }
        self.loci = {
            case: np.vstack([_loci(_response(trial, h, d) @ h) for h, d in models])
            for case, models in cases.items()
        }

    def __call__(self, above: Array, below: Array, tones: Sequence[float]) -> Array | None:
        """The margin in each case of `loci`, or None for a loop that is unstable."""
        near = (np.abs(self._hz[:, None] / np.array(tones) - 1) < NEAR).any(axis=1)
        above, below, found = above.astype(np.complex64), below.astype(np.complex64), []
        for case, loci in self.loci.items():
            closed = below + above * loci
            if not (case == _STUCK and len(tones)) and _encircles(closed):
                return None
            distance = np.abs(closed).min(axis=0) / np.abs(below)
            found.append(distance[~near].min() if case == _STUCK else distance.min())
        return np.array(found, float)

    def asked(self, shipped: Array) -> Array:
        """Calibration's margins, but none above those that our own controller is `shipped` with.

        Calibration sets them for the feedback, and our tones then use some up. So may any rival.
        """
        return np.minimum([MARGINS[case] for case in self.loci], 0.999 * shipped)


@dataclass(frozen=True)
class Prediction:
    error: float  # m, RMS over the trial's window, with what is left of the transient
    noise: float  # N m
    margins: Array


class Predictor:
    """The arm under one disturbance, linearised about a run in MuJoCo of some controller.

    Each joint's friction in that run is split into the spring and damper that fit it best, and a
    rest. The rest is taken as a further disturbance: it is what remains once the tones are gone.
    """

    def __init__(
        self, trial: Trial, margins: Margins, torque: Signal, make: Maker, seconds: float
    ) -> None:
        self._margins, timing = margins, trial.timing
        inertia, jacobian = trial.arm.inertia(trial.pose), trial.arm.tool(trial.pose)[1][:3]
        drive, rest = _linearised(trial, torque, make, seconds)
        pushes = np.array([torque(k * timing.period) for k in range(len(rest))])
        pushes, rest = (np.fft.rfft(x, timing.samples, axis=0)[timing.bins] for x in (pushes, rest))
        # A torque on the link also bends the spring, which the motor need not follow.
        s = 1j * timing.omega[:, None]
        motors = drive.armature * s * s + drive.viscous * s + drive.held
        felt = rest + pushes * (1 + motors / (drive.stiffness + drive.damping * s))
        free = np.linalg.solve(drive.impedance(inertia, timing.omega)[0], felt[..., None])
        # The friction term's stiffness, which all entrants have, counts as part of the arm.
        plant = _response(trial, inertia, drive)
        helped = np.eye(len(inertia)) + plant * (trial.friction.coulomb / trial.friction.width)
        loop = np.linalg.solve(helped, plant) @ inertia
        self._values, vectors = np.linalg.eig(loop)
        self._loci = _loci(loop)
        shares = np.linalg.solve(helped @ vectors, free).transpose(0, 2, 1)
        self._motions = ((jacobian @ vectors) * shares)[: DENSE - 1] * (2 * DENSE / timing.samples)
        time = np.arange(2 * DENSE) * timing.samples * timing.period / (2 * DENSE)
        self._window = (time >= seconds - trial.window) & (time < seconds)
        noise = np.linalg.norm(inertia * np.array(trial.known.values["drive.noise"]))
        self._weights = np.gradient(timing.bins) * 2 / timing.samples * noise**2

    def __call__(self, law: Linear, tones: Sequence[float] = ()) -> Prediction | None:
        """None for a law that is unstable. `tones` are those that it was told."""
        above, below = law.response()
        margins = self._margins(above, below, tones) if np.isfinite(above).all() else None
        if margins is None or _encircles(below + above * self._loci):
            return None
        closed = 1 / (below[:, None] + above[:, None] * self._values)
        spectrum = (self._motions @ (closed * below[:, None])[: DENSE - 1, :, None])[..., 0]
        motion = np.fft.irfft(np.vstack([spectrum[:1].real, spectrum]), 2 * DENSE, axis=0)
        power = (np.abs(closed * above[:, None]) ** 2).mean(axis=1)
        error = math.sqrt(3 * np.mean(motion[self._window] ** 2))
        return Prediction(error, math.sqrt(self._weights.dot(power)), margins)


def _linearised(trial: Trial, torque: Signal, make: Maker, seconds: float) -> tuple[Drive, Array]:
    """The drive with friction's spring and damper, and the rest of the friction in time."""
    plant, n, rows = trial.plant(), trial.arm.n, []

    def log() -> None:
        rows.append((plant.motor, plant.data.actuator_force[n:].copy()))

    run(make(), plant, seconds, torque, until=log)
    angle, friction = np.array(rows).transpose(1, 0, 2)
    angle = angle - angle[0]
    speed = np.gradient(angle, plant.period, axis=0)
    basis = np.stack([angle, speed, np.ones_like(angle)], axis=-1)
    last = slice(-round(trial.window / plant.period), None)
    fits = [np.linalg.lstsq(basis[last, j], -friction[last, j], rcond=None)[0] for j in range(n)]
    held, drag = np.maximum(np.array(fits).T[:2], 0.0)
    drive = replace(trial.known.setup.drive, held=held, viscous=trial.friction.viscous + drag)
    return drive, friction + held * angle + drag * speed


def _response(trial: Trial, inertia: Array, drive: Drive) -> Array:
    return modelled(drive, inertia, trial.timing.omega, trial.timing.delay, trial.timing.period)


def _loci(loop: Array) -> Array:
    """The eigenvalues, as rows that each follow one of them through the frequencies."""
    values = np.linalg.eigvals(loop)
    for before, now in itertools.pairwise(values):
        now[:] = now[linear_sum_assignment(np.abs(np.log(before[:, None] / now)))[1]]
    return np.ascontiguousarray(values.T, np.complex64)


def _encircles(closed: Array) -> bool:
    """Nyquist's test: whether the rows, on balance, cross the negative real axis."""
    row, k = np.nonzero(np.diff(closed.imag > 0))
    turns = np.angle(closed[row, k + 1]) - np.angle(closed[row, k])
    return bool(np.rint(turns / math.tau).sum())
