"""Write the layered neck's table of pitches from a three-mass model of the vocal folds.

The model has a body and a cover of two masses, set from muscle activations by the rules of
Titze and Story (2002). It has no vocal tract, and the folds just touch at rest. Units are SI.
"""

import json
from itertools import product

import numpy as np
from numba import njit

from drivers.simulator.layered.folds import TABLE_FILE
from realtime_core.arrays import Floats

CT = np.round(np.arange(0, 1.01, 0.1), 1)
TA = np.round(np.arange(0, 0.81, 0.1), 1)
PRESSURE_KPA = np.array([0.3, 0.6, 1.2, 2.4])

_SIZES_MM = {"male": (16, 3, 2, 2, 4), "female": (10, 2, 1.5, 1.5, 3)}
"""At rest: length, thickness, and the depths of mucosa, ligament and muscle."""
_PASSIVE = ((-0.35, 500, 30_000, 4.4), (0, 400, 1393, 17), (-0.05, 1000, 1500, 6.5))
"""Of mucosa, ligament and muscle: the strain where stress turns exponential, and its constants."""
_LCA = 0.5
_DENSITY, _COVER_SHEAR, _BODY_SHEAR, _ACTIVE_STRESS = 1040, 500, 1000, 105_000
_RATE_HZ, _SECONDS = 200_000, 0.5
_LEAST_SWING_M = 2e-5


def _passive_stress(strain: float, knee: float, linear: float, scale: float, rate: float) -> float:
    beyond = rate * max(strain - knee, 0)
    return linear * max(1 + strain / 0.5, 0) + scale * (np.expm1(beyond) - beyond)


def _mechanics(sex: str, ct: float, ta: float) -> tuple[Floats, Floats, Floats, float]:
    """Return the lower, upper and body masses, their springs, the areas' sizes and the coupling."""
    rest_length, rest_thickness, mucosa, ligament, muscle = np.array(_SIZES_MM[sex]) / 1000
    strain = 0.2 * (3 * ct - ta) - 0.2 * _LCA
    length, thickness = rest_length * (1 + strain), rest_thickness / (1 + 0.8 * strain)
    lower = (1 + ta) / 3
    body = (ta * muscle + ligament / 2) / (1 + 0.2 * strain)
    cover = (mucosa + ligament / 2) / (1 + 0.2 * strain)
    of_mucosa, of_ligament, of_muscle = (_passive_stress(strain, *each) for each in _PASSIVE)
    of_muscle += ta * _ACTIVE_STRESS * max(0, 1 - 1.07 * (strain - 0.4) ** 2)
    body_stress = (of_ligament * ligament / 2 + of_muscle * muscle) / body
    cover_stress = (of_ligament * ligament / 2 + of_mucosa * mucosa) / cover
    depths, shares = np.array([cover, cover, body]), np.array([lower, 1 - lower, 1])
    shears = np.array([_COVER_SHEAR, _COVER_SHEAR, _BODY_SHEAR]) * 2 * length * thickness / depths
    stresses = np.array([cover_stress, cover_stress, body_stress])
    springs = shares * (shears + np.pi**2 * stresses * depths * thickness / length)
    both = lower * (1 - lower)
    coupling = both * (_COVER_SHEAR * length * cover / (2 * thickness * (1 / 3 - both)) - shears[0])
    faces = shares * length * thickness
    return _DENSITY * faces * depths, springs, faces, coupling


@njit
def _vibrate(
    masses: Floats, springs: Floats, faces: Floats, coupling: float, pressure_pa: float
) -> Floats:
    """Return the lower mass's distance from the midline at each step."""
    place, speed, force = np.array([1e-4, 5e-5, 0.0]), np.zeros(3), np.zeros(3)
    damping = 2 * np.sqrt(masses * springs)
    track = np.empty(round(_SECONDS * _RATE_HZ))
    for step in range(len(track)):
        force[2] = -springs[2] * (place[2] + 1e6 * place[2] ** 3) - 0.1 * damping[2] * speed[2]
        for mass, ratio in enumerate((0.1, 0.6)):
            x, stretch = place[mass], place[mass] - place[2]
            pull = -springs[mass] * (stretch + 1e6 * stretch**3)
            pull -= (ratio + (x < 0)) * damping[mass] * (speed[mass] - speed[2])
            force[2] -= pull
            force[mass] = pull - coupling * (x - place[1 - mass])
            if x < 0:
                force[mass] -= 3 * springs[mass] * (x + 5e6 * x**3)
        if place[0] > 0:
            narrowest = max(min(place[0], place[1]), 0.0)
            force[0] += faces[0] * pressure_pa * (1 - (narrowest / place[0]) ** 2)
        for mass in range(3):
            speed[mass] += force[mass] / masses[mass] / _RATE_HZ
            place[mass] += speed[mass] / _RATE_HZ
        track[step] = place[0]
    return track


def pitch_hz(sex: str, ct: float, ta: float, pressure_kpa: float) -> float:
    """Return the frequency at which the folds go on vibrating, or NaN if they come to rest."""
    track = _vibrate(*_mechanics(sex, ct, ta), 1000 * pressure_kpa)
    settled = track[len(track) // 2 :]
    if np.ptp(settled[len(settled) // 2 :]) < _LEAST_SWING_M:
        return np.nan
    size = 16 * len(settled)
    spectrum = abs(np.fft.rfft((settled - settled.mean()) * np.hanning(len(settled)), size))
    return float(spectrum.argmax() * _RATE_HZ / size)


def main() -> None:
    table: dict[str, object] = {"ct": CT.tolist(), "ta": TA.tolist()}
    table["pressure_kpa"] = PRESSURE_KPA.tolist()
    for sex in _SIZES_MM:
        pitches = [pitch_hz(sex, *each) for each in product(CT, TA, PRESSURE_KPA)]
        table[sex] = [None if np.isnan(each) else round(each, 1) for each in pitches]
    TABLE_FILE.write_text(json.dumps(table) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
