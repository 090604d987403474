"""Where things are: Kepler orbits, planets, stations and trajectory files, behind one interface."""

from orbits.dynamics.analytic.kepler import KeplerOrbit
from orbits.dynamics.custom_force import CustomForce
from orbits.earth.catalogue import find_station, station_names
from orbits.earth.stations import Station
from orbits.ephemeris.loading import load_trajectory
from orbits.ephemeris.solar_system import Ephemeris
from orbits.errors import ConvergenceError, CoverageError, DopplerWarning, InputError
from orbits.formats.poliastro.propagated import PropagatedOrbit
from orbits.trajectories.trajectory import Trajectory

__all__ = [
    "ConvergenceError",
    "CoverageError",
    "CustomForce",
    "DopplerWarning",
    "Ephemeris",
    "InputError",
    "KeplerOrbit",
    "PropagatedOrbit",
    "Station",
    "Trajectory",
    "find_station",
    "load_trajectory",
    "station_names",
]
