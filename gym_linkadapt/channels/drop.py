"""A user's place among TR 38.901's 19 sites of 3 sectors, as its coupling gain from each sector.

The losses are those of 7.4.1 to 7.4.3, and the layout and antennas those of Table 7.8-1.
"""

from typing import NamedTuple

import numpy as np

from gym_linkadapt import _streams
from gym_linkadapt._types import Array, Bools, Floats

NUM_SITES, NUM_SECTORS = 19, 57
NOISE_DBM = -174 + 10 * np.log10(20e6) + 9  # in 20 MHz, with the phone's noise figure


class Deployment(NamedTuple):
    """Losses are in dB at 1 m and 1 GHz, and slopes in dB a decade."""

    site_distance_m: float
    height_m: float
    least_distance_m: float
    power_dbm: float  # in 20 MHz; any other band has the same density
    sight_decay_m: float
    sight_loss: tuple[float, float, float]  # at 1 m, by distance, and by the breakpoint
    hidden_loss: tuple[float, float, float, float]  # at 1 m, by distance, by carrier, and a m up
    hidden_shadowing_db: float


DEPLOYMENTS = {
    "UMa": Deployment(500, 25, 35, 49, 63, (28, 22, 9), (13.54, 39.08, 20, 0.6), 6),
    "UMi": Deployment(200, 10, 10, 44, 36, (32.4, 21, 9.5), (22.4, 35.3, 21.3, 0.3), 7.82),
}

# Wrapped around, the sites are the integers mod 19: a step towards 30° adds 1, and one towards 150°
# adds 7. So a shift of the grid is a sum, and a turn by 120° a product with 7.
_TURNS, _FACINGS = np.array([1, 7, 11]), np.exp(1j * np.radians([30, 150, 270]))
_STEPS = [(a, b) for a in range(-2, 3) for b in range(-2, 3) if abs(a - b) <= 2]
_SITES = np.array(sorted(_STEPS, key=lambda step: step @ _TURNS[:2] % NUM_SITES)) @ _FACINGS[:2]
_TRIES = 8  # for a spot far enough from the site; each fails under 2 % of the time


def coupling_gains_db(keys: Array, deployment: str, carrier_hz: float) -> Floats:
    """(users, 57) for users spread evenly over the network, by site and then by sector.

    The grid is shifted and turned so that each user's strongest sector is the first. Users of that
    one sector are thus as typical as any, and agree on which neighbour is which.
    """
    gains_db = _gains_db(keys, DEPLOYMENTS[deployment], carrier_hz / 1e9)
    site, sector = np.divmod(gains_db.reshape(-1, NUM_SECTORS).argmax(axis=1)[:, None], 3)
    sites, sectors = np.divmod(np.arange(NUM_SECTORS), 3)
    users = np.arange(keys.size)[:, None]
    return np.asarray(
        gains_db[users, (site + sites * _TURNS[sector]) % NUM_SITES, (sector + sectors) % 3]
    )


def _gains_db(keys: Array, model: Deployment, ghz: float) -> Floats:
    """(users, sites, sectors) for users in the middle site's hexagon."""
    draws = _streams.uniform(_streams.derive(keys, np.arange(5)[:, None])[..., None], np.arange(57))
    spot, house, wall, sight, shadow = draws
    offsets_m = _spot_m(spot, model) - model.site_distance_m * _SITES
    indoors, floors, floor, *depths = house.T[:5, :, None]
    is_indoors = indoors < 0.8
    height_m = 1.5 + 3 * is_indoors * np.floor(floor * np.floor(4 + 5 * floors))
    depth_m = 25 * is_indoors * np.minimum(*depths)
    ground_m = np.abs(offsets_m)

    outdoor_m = np.maximum(ground_m - depth_m, 18)
    chance = 18 / outdoor_m + (1 - 18 / outdoor_m) * np.exp(-outdoor_m / model.sight_decay_m)
    sees, clutter, roof = np.split(sight, 3, axis=1)
    in_sight = sees < chance * (1 + _high_floor_odds(model, outdoor_m, height_m))
    roof_m = 12 + 3 * np.floor(roof * (height_m - 10.5) / 3)
    clutter_m = np.where(clutter * (1 + _high_floor_odds(model, ground_m, height_m)) > 1, roof_m, 1)
    loss_db = _path_loss_db(model, ghz, ground_m, height_m, clutter_m, in_sight)
    shadowing_db = np.where(is_indoors, 7, np.where(in_sight, 4, model.hidden_shadowing_db))
    loss_db += shadowing_db * _normal(shadow, NUM_SITES)
    loss_db += is_indoors * _wall_loss_db(wall, ghz) + 0.5 * depth_m
    return _antenna_gain_db(offsets_m, model.height_m - height_m) - loss_db[..., None]


def _spot_m(draws: Floats, model: Deployment) -> Array:
    """(users, 1) x + jy. The hexagon is three rhombi, each spanned by two of its corners."""
    rhombus, along, across = np.split(draws[:, : 3 * _TRIES], 3, axis=1)
    corner_m = model.site_distance_m / np.sqrt(3) * np.exp(2j * np.pi / 3 * np.floor(3 * rhombus))
    spots_m = corner_m * (along + across * np.exp(2j * np.pi / 3))
    first = (np.abs(spots_m) >= model.least_distance_m).argmax(axis=1, keepdims=True)
    return np.take_along_axis(spots_m, first, axis=1)


def _high_floor_odds(model: Deployment, ground_m: Floats, height_m: Floats) -> Floats:
    """C(d, h), by which users above 13 m see a mast over the roofs more often. UMi's are below."""
    lift = (np.maximum(height_m - 13, 0) / 10) ** 1.5 * (model is DEPLOYMENTS["UMa"])
    return np.asarray(1.25 * lift * (ground_m / 100) ** 3 * np.exp(-ground_m / 150))


def _path_loss_db(
    model: Deployment, ghz: float, ground_m: Floats, height_m: Floats, clutter_m: Floats, los: Bools
) -> Floats:
    rise_m = model.height_m - height_m
    decades = np.log10(np.hypot(ground_m, rise_m))
    breakpoint_m = 4 * (model.height_m - clutter_m) * (height_m - clutter_m) * ghz / 0.3
    start_db, slope_db, bend_db = model.sight_loss
    far_db = 40 * decades - bend_db * np.log10(breakpoint_m**2 + rise_m**2)
    sight_db = np.where(ground_m > breakpoint_m, far_db, slope_db * decades)
    sight_db += start_db + 20 * np.log10(ghz)
    start_db, slope_db, carrier_db, up_db = model.hidden_loss
    hidden_db = start_db + slope_db * decades + carrier_db * np.log10(ghz)
    return np.asarray(
        np.where(los, sight_db, np.maximum(sight_db, hidden_db - up_db * (height_m - 1.5)))
    )


def _wall_loss_db(draws: Floats, ghz: float) -> Floats:
    """Half of the houses have 30 % plain glass, and the others 70 % coated glass."""
    glass, coated, concrete = 10 ** (-np.array([2 + 0.2 * ghz, 23 + 0.3 * ghz, 5 + 4 * ghz]) / 10)
    is_old = draws[:, -1:] < 0.5
    passed = np.where(is_old, 0.3 * glass + 0.7 * concrete, 0.7 * coated + 0.3 * concrete)
    return np.asarray(5 - 10 * np.log10(passed) + np.where(is_old, 4.4, 6.5) * _normal(draws, 1))


def _antenna_gain_db(offsets_m: Array, rise_m: Floats) -> Floats:
    """Ten stacked 8 dBi elements half a wavelength apart, tilted 12° down (Table 7.3-1)."""
    down = np.arctan2(rise_m, np.abs(offsets_m))[..., None]
    aside = np.angle(offsets_m[..., None] / _FACINGS)
    element_db = 8 - np.minimum(12 * (down**2 + aside**2) / np.radians(65) ** 2, 30)
    cycles = (np.sin(down) - np.sin(np.radians(12))) / 2
    return np.asarray(
        element_db + 10 * np.log10(10 * (np.sinc(10 * cycles) / np.sinc(cycles)) ** 2)
    )


def _normal(draws: Floats, count: int) -> Floats:
    radius = np.sqrt(-2 * np.log1p(-draws[:, :count]))
    return np.asarray(radius * np.cos(2 * np.pi * draws[:, count : 2 * count]))
