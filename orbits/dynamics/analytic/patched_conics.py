"""A Keplerian orbit with impulsive manoeuvres: a conic between each two."""

from orbits.dynamics.analytic.kepler import KeplerOrbit
from orbits.dynamics.initial_conditions import InitialConditions
from orbits.errors import located
from orbits.time.instants import Array, Instants
from orbits.time.scales import describe_tdb
from orbits.trajectories.composites import in_turn
from orbits.trajectories.trajectory import Trajectory


def conics_of(motion: InitialConditions, gm: float) -> list[KeplerOrbit]:
    """Return the conic before the first burn, and that after each. The burns are in order.

    A state at the very time of a burn is the one before it.
    """

    def through(time: Instants, state: Array) -> KeplerOrbit:
        r, v = state.reshape(2, 3)
        return KeplerOrbit.from_state(time, r, v, gm_km3_s2=gm, center=motion.center, frame="icrf")

    burns = motion.forces.manoeuvres
    earlier = sum(burn.time.since(motion.epoch)[0] < 0 for burn in burns)
    conics = [through(motion.epoch, motion.state)]
    for burn in burns[earlier:]:
        with located(f"after the manoeuvre at {describe_tdb(burn.time.seconds[0])}"):
            conics.append(through(burn.time, burn.applied(conics[-1].evaluate(burn.time)[:6, 0])))
    for burn in reversed(burns[:earlier]):
        with located(f"before the manoeuvre at {describe_tdb(burn.time.seconds[0])}"):
            conics.insert(0, through(burn.time, burn.undone(conics[0].evaluate(burn.time)[:6, 0])))
    return conics


def patched_conics(motion: InitialConditions, gm: float) -> Trajectory:
    changes = [float(burn.time.seconds[0]) for burn in motion.forces.manoeuvres]
    return in_turn("The Keplerian orbit", conics_of(motion, gm), changes)
