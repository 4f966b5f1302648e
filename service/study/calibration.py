"""A calibration, and its file."""

import hashlib
import io
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from drivers.files import read_arrays
from drivers.files.kinds import CALIBRATION, expecting
from drivers.outputs import write_arrays
from models.surface import SurfaceModel
from models.surface.verdicts import NOT_SOUGHT, SEEN, VERDICT_REASONS
from realtime_core.arrays import Array, Bools, Floats, Ints
from realtime_core.conditioning import ConditioningSettings
from realtime_core.decomposition import Decomposition
from realtime_core.errors import InputError, refuse_newer
from realtime_core.location.assignment import PITCH, VALIDATED, WIRE
from service import __version__
from service.study.provenance import Provenance

FORMAT_VERSION = 1
WITHOUT_WIRE = "is_ct_without_wire"
"""In ``Calibration.muscles``: how the units would have been labelled with no wire."""
NO_PITCH_DEPENDENCE = "no pitch dependence"

_DECOMPOSITION, _SURFACE = "decomposition_", "surface_"


@dataclass(frozen=True, eq=False)
class Calibration:
    """A participant's motor units and surface estimate under one placement of the grid."""

    decomposition: Decomposition
    conditioning: ConditioningSettings
    positions_mm: Floats | None
    unit_is_ct: Bools
    unit_dropped: Bools
    """Units that the user took out of the CST."""
    unit_overruled: Bools
    """Units whose muscle the user chose."""
    spikes: tuple[Ints, ...]
    """Each unit's discharges in the first file, counted from its start."""
    muscles: Mapping[str, Any]
    """The evidence for ``unit_is_ct``, and each unit's location."""
    preset: str
    simulated: bool
    notices: tuple[str, ...] = ()
    surface: SurfaceModel | None = None
    verdict: str = NOT_SOUGHT
    """Whether the cricothyroid's pattern was seen, or why not. ``surface`` needs it seen."""
    provenance: Provenance = field(default_factory=Provenance)
    unit_keys: tuple[str, ...] = ()
    """Where units were found again from an earlier calibration: see ``keys_by_id``."""
    name: str = ""
    """The file that it was read from."""

    def __repr__(self) -> str:
        whose = f" of {self.provenance.participant}" if self.provenance.participant else ""
        return (
            f"<Calibration{whose}: {len(self.unit_ids)} units, {self.unit_is_ct.sum()} of them "
            f"cricothyroid, on {self.decomposition.n_channels} channels"
            f"{', simulated' * self.simulated}>"
        )

    @property
    def unit_ids(self) -> list[int]:
        return [int(unit_id) for unit_id in self.decomposition.unit_ids]

    @cached_property
    def units_id(self) -> str:
        """Names this set of units and the pattern, whatever the user has said of them since."""
        templates = np.ascontiguousarray(self.decomposition.templates_uv, np.float32)
        pattern = self.surface.pattern if self.surface else None
        scale = pattern.filters.tobytes() + repr(float(pattern.gain)).encode() if pattern else b""
        return hashlib.sha256(templates.tobytes() + scale).hexdigest()[:16]

    @cached_property
    def keys_by_id(self) -> dict[int, str]:
        """For each unit id, a key that is the same in two calibrations only for the same unit."""
        if len(self.unit_keys) == len(self.unit_ids):
            return dict(zip(self.unit_ids, self.unit_keys, strict=True))
        return {unit_id: f"{self.units_id}:{unit_id}" for unit_id in self.unit_ids}

    def following(self, previous: Calibration) -> Calibration:
        """A copy whose units are known to be those of ``previous`` that have the same ids."""
        keys = self.keys_by_id | previous.keys_by_id
        return replace(self, unit_keys=tuple(keys[unit_id] for unit_id in self.unit_ids))

    def refound_notice(self, previous: Calibration) -> str:
        """What a calibration says if it was made to keep the ids of ``previous``."""
        refound = len(set(previous.unit_ids) & set(self.unit_ids))
        return (
            f"{refound} of the earlier {len(previous.unit_ids)} units were found again and keep "
            f"their ids; {len(self.unit_ids) - refound} are new."
        )

    @cached_property
    def scale_id(self) -> str:
        """Names the scale of the CST. A subject's model fits only the scale it was trained on."""
        return hashlib.sha256(self.units_id.encode() + self.unit_is_ct.tobytes()).hexdigest()[:16]

    @property
    def muscles_are_assumed(self) -> bool:
        """Whether neither the pitch nor a wire bears out the units' muscles, as on a limb."""
        evidence = str(self.muscles.get("evidence"))
        return self.verdict != SEEN and not any(e in evidence for e in (PITCH, VALIDATED, WIRE))

    def surface_facts(self) -> dict[str, Any]:
        """For strict JSON: the surface estimate's scale, or why there is none."""
        surface = self.surface
        return {
            "verdict": self.verdict,
            "reason": VERDICT_REASONS.get(self.verdict),
            "target_hz": surface and surface.target_hz,
            "scale": surface and surface.scale,
            "r": surface and surface.r,
        }

    def units(self) -> list[dict[str, Any]]:
        """For each unit, JSON-ready: its muscle, location, and quality at calibration."""
        return [dict(row) for row in self._unit_rows]

    @cached_property
    def _unit_rows(self) -> list[dict[str, Any]]:
        places = self.muscles.get("units") or [{}] * len(self.unit_ids)
        return [
            {
                **places[index],
                **self.decomposition.quality_of(index),
                "id": unit_id,
                "is_ct": bool(self.unit_is_ct[index]),
                "assumed": self.muscles_are_assumed and not self.unit_overruled[index],
                "dropped": bool(self.unit_dropped[index]),
                "overruled": bool(self.unit_overruled[index]),
            }
            for index, unit_id in enumerate(self.unit_ids)
        ]

    def incompatibility(self, n_channels: int, conditioned_rate_hz: float) -> str:
        """Why it cannot decode such a grid, with the remedy; empty if it can."""
        own = self.decomposition
        remedy = "Use this set-up's own calibration, or make one with `crico calibrate`."
        if n_channels != own.n_channels:
            return (
                f"the calibration is for {own.n_channels} channels, "
                f"but the surface EMG has {n_channels}. {remedy}"
            )
        if abs(conditioned_rate_hz / own.rate_hz - 1) > 1e-3:
            return (
                f"the calibration works at {own.rate_hz:g} Hz, but this surface EMG's sampling "
                f"rate leads to {conditioned_rate_hz:g} Hz. {remedy}"
            )
        return ""

    def index_of(self, unit_id: int) -> int:
        if unit_id not in self.unit_ids:
            known = ", ".join(map(str, self.unit_ids)) or "none"
            raise InputError(f"There is no unit {unit_id}. The calibration's units: {known}.")
        return self.unit_ids.index(unit_id)

    def edited(
        self, unit_id: int, *, dropped: bool | None = None, is_ct: bool | None = None
    ) -> Calibration:
        """A copy with one unit dropped, taken back, or put in the other muscle."""
        chosen = np.arange(len(self.unit_ids)) == self.index_of(unit_id)
        result = self
        if dropped is not None:
            result = replace(result, unit_dropped=np.where(chosen, dropped, self.unit_dropped))
        if is_ct is not None:
            result = replace(
                result,
                unit_is_ct=np.where(chosen, is_ct, self.unit_is_ct),
                unit_overruled=self.unit_overruled | chosen,
            )
        return result

    def to_arrays(self) -> dict[str, Any]:
        about = {
            "conditioning": asdict(self.conditioning),
            "muscles": self.muscles,
            "preset": self.preset,
            "simulated": self.simulated,
            "notices": self.notices,
            "verdict": self.verdict,
            "provenance": self.provenance.to_dict(),
            "unit_keys": self.unit_keys,
            "crico_version": __version__,
        }
        surface = self.surface.to_arrays() if self.surface else {}
        return {
            "format_version": FORMAT_VERSION,
            "fs": self.decomposition.rate_hz,
            "unit_ids": np.array(self.unit_ids, np.int64),
            "unit_is_ct": self.unit_is_ct,
            "unit_dropped": self.unit_dropped,
            "unit_overruled": self.unit_overruled,
            "about": json.dumps(about),
            **({} if self.positions_mm is None else {"positions_mm": self.positions_mm}),
            **{f"spikes_{index}": train for index, train in enumerate(self.spikes)},
            **{_DECOMPOSITION + key: each for key, each in self.decomposition.to_arrays().items()},
            **{_SURFACE + key: each for key, each in surface.items()},
        }

    def to_bytes(self) -> bytes:
        """The content of its file."""
        file = io.BytesIO()
        np.savez(file, allow_pickle=False, **self.to_arrays())
        return file.getvalue()


def _from_arrays(arrays: Mapping[str, Array], name: str) -> Calibration:
    def part(prefix: str) -> dict[str, Array]:
        return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}

    decomposition = Decomposition.from_arrays(part(_DECOMPOSITION))

    def per_unit(key: str) -> Bools:
        if arrays[key].shape != (decomposition.n_units,):
            raise ValueError(f"{key} must hold one value for each of {decomposition.n_units} units")
        return arrays[key].astype(bool)

    about = json.loads(str(arrays["about"]))
    surface, verdict = None, about.get("verdict", NOT_SOUGHT)
    if verdict == SEEN:
        sizes = decomposition.n_channels, decomposition.n_units
        surface = SurfaceModel.from_arrays(part(_SURFACE), *sizes)
    elif verdict not in VERDICT_REASONS:
        raise ValueError(f"there is no verdict {verdict!r}")
    return Calibration(
        decomposition=decomposition,
        conditioning=ConditioningSettings(**about["conditioning"]),
        positions_mm=arrays.get("positions_mm"),
        unit_is_ct=per_unit("unit_is_ct"),
        unit_dropped=per_unit("unit_dropped"),
        unit_overruled=per_unit("unit_overruled"),
        spikes=tuple(arrays[f"spikes_{index}"] for index in range(decomposition.n_units)),
        muscles=about["muscles"],
        preset=about["preset"],
        simulated=about["simulated"],
        notices=tuple(about["notices"]),
        surface=surface,
        verdict=verdict,
        provenance=Provenance.from_dict(about.get("provenance")),
        unit_keys=tuple(map(str, about.get("unit_keys", ()))),
        name=name,
    )


def _checked(arrays: Mapping[str, Array], name: object) -> Calibration:
    remedy = "Make one with `crico calibrate`."
    if "format_version" not in arrays or "unit_is_ct" not in arrays:
        raise InputError(f"{name} is not a calibration. {remedy}")
    version = arrays["format_version"]
    if version.shape or version.dtype.kind not in "iuf":
        raise InputError(f"{name}: the calibration's format version is damaged. {remedy}")
    refuse_newer(name, version.item(), FORMAT_VERSION)
    try:
        return _from_arrays(arrays, str(name))
    except KeyError as error:
        raise InputError(f"{name}: the calibration lacks {error}. {remedy}") from error
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{name}: the calibration is damaged ({error}). {remedy}") from error


def load_calibration(path: Path | str) -> Calibration:
    """Read a file written by ``crico calibrate``."""
    with expecting(Path(path), CALIBRATION):
        return _checked(read_arrays(Path(path)), path)


def calibration_from_bytes(content: bytes, name: object) -> Calibration:
    """Read what ``Calibration.to_bytes`` gave; ``name`` says in messages where it came from."""
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        return _checked(dict(arrays), name)


def save_calibration(calibration: Calibration, path: Path | str, *, force: bool = False) -> None:
    """Write the file whole, and over an existing one only with ``force``."""
    write_arrays(Path(path), calibration.to_arrays(), force=force)
