"""Distances over the Earth's surface."""

import numpy as np
from scipy.spatial.distance import cdist

_MEAN_RADIUS_KM = 6371.0088
_WGS84_RADIUS_METRES = 6_378_137.0
_WGS84_ECCENTRICITY_SQUARED = 6.69437999014e-3


def great_circle_km(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """The distance between every two points. It is worked out in place, from the chords."""
    points = _directions(lon, lat)
    distance = cdist(points, points)
    distance *= 0.5
    np.arcsin(np.minimum(distance, 1, out=distance), out=distance)
    distance *= 2 * _MEAN_RADIUS_KM
    return distance


def positions(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Metres from the Earth's centre, as [..., xyz], on the WGS 84 ellipsoid.

    Here lengths, areas and means need no care for latitude, projection or the antimeridian.
    """
    points = _directions(lon, lat)
    points *= _WGS84_RADIUS_METRES / np.sqrt(1 - _WGS84_ECCENTRICITY_SQUARED * points[..., 2:] ** 2)
    points[..., 2] *= 1 - _WGS84_ECCENTRICITY_SQUARED
    return points


def degrees(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Longitude and latitude of the ground that lies in the direction of each position."""
    x, y, z = np.moveaxis(points, -1, 0)
    lat = np.arctan2(z, (1 - _WGS84_ECCENTRICITY_SQUARED) * np.hypot(x, y))
    return np.degrees(np.arctan2(y, x)), np.degrees(lat)


def lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def _directions(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(lon, dtype=float), np.radians(lat, dtype=float)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
