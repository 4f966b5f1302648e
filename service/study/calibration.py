"""A calibration, and its file."""

import hashlib
import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from drivers.files import read_arrays
from drivers.files.kinds import CALIBRATION, expecting
from drivers.outputs import write_arrays
from models.surface import SurfaceModel, SurfaceSettings
from models.surface.verdicts import NOT_SOUGHT, SEEN, VERDICT_REASONS
from realtime_core.arrays import Array, Bools, Floats, Ints
from realtime_core.conditioning import ConditioningSettings
from realtime_core.decomposition import DecodeSettings, Decomposition
from realtime_core.drive import MeasureSettings
from realtime_core.errors import InputError, refuse_newer
from realtime_core.notices import Phrase, say
from realtime_core.notices.released import names_pitch_or_wire
from realtime_core.notices.stored import PARTS_KEY, as_stored, restore_notices, store_parts
from realtime_core.settings import read_settings
from realtime_core.unit_table import Unit, UnitTable
from service import __version__
from service.keywords import FilePath, as_path, refusing_in_keywords
from service.study.provenance import Provenance

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
WITHOUT_WIRE = "is_ct_without_wire"
"""In ``Calibration.muscles``: how the units would have been labelled with no wire."""
BY_PITCH_OR_WIRE = "judged_by_pitch_or_wire"
"""In ``Calibration.muscles``: whether the pitch or a wire spoke for the units' muscles."""
IMPORTED = "imported"
"""The preset, and the units' origin, of a calibration from another program's discharges."""
NO_PITCH_DEPENDENCE = "no pitch dependence"

_DECOMPOSITION, _SURFACE = "decomposition_", "surface_"


@dataclass(frozen=True, eq=False, init=False)
class Calibration:
    """A participant's motor units and surface estimate under one placement of the grid.

    Attributes:
        unit_ids: The units' ids, which results use too.
        unit_is_ct: (units,): which of them are cricothyroid.
        provenance: The ``participant``, ``visit`` and ``inputs`` that it was made from.
        notices: What there was to say when it was made.
    """

    decomposition: Decomposition
    unit_table: UnitTable
    conditioning: ConditioningSettings
    positions_mm: Floats | None
    spikes: tuple[Ints, ...]
    """Each unit's discharges in the first file, counted from its start."""
    muscles: Mapping[str, Any]
    """The evidence for the units' muscles, and each unit's location."""
    preset: str
    simulated: bool
    notices: tuple[str, ...]
    surface: SurfaceModel | None
    surface_settings: SurfaceSettings
    decode_settings: DecodeSettings
    measure_settings: MeasureSettings
    verdict: str
    """Whether the cricothyroid's pattern was seen, or why not. ``surface`` needs it seen."""
    provenance: Provenance
    name: str
    """The file that it was read from."""

    def __init__(
        self,
        decomposition: Decomposition,
        conditioning: ConditioningSettings,
        positions_mm: Floats | None,
        unit_is_ct: Bools | None = None,
        unit_dropped: Bools | None = None,
        unit_overruled: Bools | None = None,
        spikes: tuple[Ints, ...] = (),
        muscles: Mapping[str, Any] = {},
        preset: str = "",
        simulated: bool = False,
        notices: tuple[str, ...] = (),
        surface: SurfaceModel | None = None,
        verdict: str = NOT_SOUGHT,
        provenance: Provenance | None = None,
        unit_keys: Sequence[str] = (),
        name: str = "",
        *,
        unit_table: UnitTable | None = None,
        surface_settings: SurfaceSettings | None = None,
        decode_settings: DecodeSettings | None = None,
        measure_settings: MeasureSettings | None = None,
    ) -> None:
        """The released ``unit_`` arguments set columns of the table, which is new by default."""
        table = _new_table(decomposition, surface) if unit_table is None else unit_table
        if unit_is_ct is not None:
            table = table.with_ct(unit_is_ct)
        for column, marks in (("dropped", unit_dropped), ("overruled", unit_overruled)):
            if marks is not None:
                table = table.with_column(column, map(bool, marks))
        if len(unit_keys) == len(table):
            table = table.with_column("key", map(str, unit_keys))
        vars(self).update(
            decomposition=decomposition,
            unit_table=table,
            conditioning=conditioning,
            positions_mm=positions_mm,
            spikes=spikes,
            muscles=muscles,
            preset=preset,
            simulated=simulated,
            notices=notices,
            surface=surface,
            surface_settings=surface_settings or SurfaceSettings(),
            decode_settings=decode_settings or DecodeSettings(),
            measure_settings=measure_settings or MeasureSettings(),
            verdict=verdict,
            provenance=provenance or Provenance(),
            name=name,
        )

    @classmethod
    def of(cls, calibration: Calibration) -> Calibration:
        """Return a copy."""
        return replace(calibration)

    def __repr__(self) -> str:
        whose = f" of {self.provenance.participant}" if self.provenance.participant else ""
        return (
            f"<Calibration{whose}: {len(self.unit_ids)} units, "
            f"{self.unit_table.count('ct')} of them cricothyroid, "
            f"on {self.decomposition.n_channels} channels"
            f"{', simulated' if self.simulated else ''}>"
        )

    @property
    def unit_ids(self) -> list[int]:
        return self.unit_table.ids

    @property
    def unit_is_ct(self) -> Bools:
        return self.unit_table.in_muscle("ct")

    @property
    def unit_dropped(self) -> Bools:
        return ~self.unit_table.kept

    @property
    def unit_overruled(self) -> Bools:
        return np.array([unit.overruled for unit in self.unit_table], bool)

    @property
    def unit_keys(self) -> tuple[str, ...]:
        return tuple(unit.key for unit in self.unit_table)

    @property
    def templates_uv(self) -> Floats:
        """(units, samples, channels): each unit's filtered action potential in µV."""
        return self.decomposition.templates_uv

    @property
    def calibrated_templates_uv(self) -> Floats:
        """The templates as a model takes them, with zeros for units that were found later."""
        return self.templates_uv * self.unit_table.calibrated[:, None, None]

    @cached_property
    def units_id(self) -> str:
        """A digest of the calibrated units and the pattern, unchanged by edits and later units."""
        return units_id_of(self.templates_uv[self.unit_table.calibrated], self.surface)

    def inherit_unit_keys(self, previous: Calibration) -> Calibration:
        """Return a copy whose units are those of ``previous`` that have the same ids."""
        return replace(self, unit_table=self.unit_table.with_keys(previous.unit_table.keys_by_id))

    def refound_notice(self, previous: Calibration) -> str:
        """Return what a calibration says if it was made to keep the ids of ``previous``."""
        refound = len(set(previous.unit_ids) & set(self.unit_ids))
        return (
            f"{refound} of the earlier {len(previous.unit_ids)} units were found again and keep "
            f"their ids; {len(self.unit_ids) - refound} are new."
        )

    @cached_property
    def scale_id(self) -> str:
        """An id of the CST's scale. A subject's model fits only the scale it was trained on."""
        ct_units = self.unit_table.in_muscle("ct")[self.unit_table.calibrated]
        return hashlib.sha256(self.units_id.encode() + ct_units.tobytes()).hexdigest()[:16]

    @property
    def muscles_are_assumed(self) -> bool:
        """Whether neither the pitch nor a wire bears out the units' muscles, as on a limb."""
        is_judged = self.muscles.get(BY_PITCH_OR_WIRE)
        if is_judged is None:
            is_judged = names_pitch_or_wire(str(self.muscles.get("evidence")))
        return self.verdict != SEEN and not is_judged

    def surface_facts(self) -> dict[str, Any]:
        """Describe for strict JSON the surface estimate's scale, or why there is none."""
        surface = self.surface
        return {
            "verdict": self.verdict,
            "reason": VERDICT_REASONS.get(self.verdict),
            "target_hz": surface and surface.target_hz,
            "scale": surface and surface.scale,
            "r": surface and surface.r,
        }

    def units(self) -> list[dict[str, Any]]:
        """Return a dict for each unit, with its muscle, location, and quality at calibration."""
        return [dict(row) for row in self._unit_rows]

    @cached_property
    def _unit_rows(self) -> list[dict[str, Any]]:
        places = self.muscles.get("units") or [{}] * len(self.unit_ids)
        return [
            {
                **places[index],
                **self.decomposition.quality_of(index),
                "id": unit.id,
                "is_ct": unit.muscle == "ct",
                "assumed": self.muscles_are_assumed and not unit.overruled,
                "dropped": unit.dropped,
                "overruled": unit.overruled,
                "muscle": unit.muscle,
                "side": unit.side,
            }
            for index, unit in enumerate(self.unit_table)
        ]

    def incompatibility(self, n_channels: int, conditioned_rate_hz: float) -> str:
        """Return why it cannot decode such a grid, with the remedy; empty if it can."""
        own = self.decomposition
        remedy = t"Use this set-up's own calibration, or make one with {Phrase.CALIBRATE}."
        if n_channels != own.n_channels:
            return say(
                t"the calibration is for {own.n_channels} channels, "
                t"but the surface EMG has {n_channels}. {remedy}"
            )
        if abs(conditioned_rate_hz / own.rate_hz - 1) > 1e-3:
            return say(
                t"the calibration works at {own.rate_hz:g} Hz, but this surface EMG's sampling "
                t"rate leads to {conditioned_rate_hz:g} Hz. {remedy}"
            )
        return ""

    def index_of(self, unit_id: int) -> int:
        return self.unit_table.index_of(unit_id)

    def edited(
        self, unit_id: int, *, dropped: bool | None = None, is_ct: bool | None = None
    ) -> Calibration:
        """Return a copy with one unit dropped, taken back, or put in the other muscle."""
        unit = self.unit_table.unit(unit_id)
        if dropped is not None:
            unit = replace(unit, dropped=bool(dropped))
        if is_ct is not None:
            unit = replace(unit.in_ct(bool(is_ct)), overruled=True)
        return replace(self, unit_table=self.unit_table.with_unit(unit))

    def to_arrays(self) -> dict[str, Any]:
        about = {
            "conditioning": asdict(self.conditioning),
            "muscles": self.muscles,
            "preset": self.preset,
            "simulated": self.simulated,
            "notices": as_stored(self.notices),
            PARTS_KEY: store_parts([*self.notices, *self.muscles.get("notices", ())]),
            "verdict": self.verdict,
            "surface_settings": asdict(self.surface_settings),
            "decode_settings": asdict(self.decode_settings),
            "measure_settings": asdict(self.measure_settings),
            "provenance": self.provenance.to_dict(),
            "unit_keys": self.unit_keys,
            "crico_version": __version__,
        }
        surface = self.surface.to_arrays() if self.surface else {}
        return {
            "format_version": FORMAT_VERSION,
            "fs": self.decomposition.rate_hz,
            **self.unit_table.to_arrays(),
            "about": json.dumps(about),
            **({} if self.positions_mm is None else {"positions_mm": self.positions_mm}),
            **{f"spikes_{index}": train for index, train in enumerate(self.spikes)},
            **{_DECOMPOSITION + key: each for key, each in self.decomposition.to_arrays().items()},
            **{_SURFACE + key: each for key, each in surface.items()},
        }

    def to_bytes(self) -> bytes:
        """Return the content of its file."""
        file = io.BytesIO()
        np.savez(file, allow_pickle=False, **self.to_arrays())
        return file.getvalue()

    def save(self, path: FilePath, *, force: bool = False) -> None:
        """Write an ``.npz`` file; over an existing one only with ``force``."""
        with refusing_in_keywords():
            save_calibration(self, as_path("path", path), force=force)

    def plot(self) -> "Figure":
        """Draw each unit's potential on every channel, and where the units lie."""
        from service.figures.units import plot_units

        whose, units = self.provenance.participant, self.units()
        return plot_units(self.decomposition, self.positions_mm, units, whose, self.simulated)


def units_id_of(templates_uv: Floats, surface: SurfaceModel | None) -> str:
    """Return a name for these templates and this pattern."""
    templates = np.ascontiguousarray(templates_uv, np.float32)
    pattern = surface.pattern if surface else None
    scale = pattern.filters.tobytes() + repr(float(pattern.gain)).encode() if pattern else b""
    return hashlib.sha256(templates.tobytes() + scale).hexdigest()[:16]


def _new_table(decomposition: Decomposition, surface: SurfaceModel | None) -> UnitTable:
    """Give each unit a key of its own, and no muscle yet."""
    units_id = units_id_of(decomposition.templates_uv, surface)
    pairs = zip(decomposition.unit_ids.tolist(), decomposition.quality, strict=True)
    return UnitTable(
        tuple(Unit(each, f"{units_id}:{each}", "unknown", quality) for each, quality in pairs)
    )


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
    settings = read_settings(SurfaceSettings(), about.get("surface_settings", {}))
    if verdict == SEEN:
        sizes = decomposition.n_channels, decomposition.n_units, len(settings.filters.lags)
        surface = SurfaceModel.from_arrays(part(_SURFACE), *sizes)
    elif verdict not in VERDICT_REASONS:
        raise ValueError(f"there is no verdict {verdict!r}")
    table = _new_table(decomposition, surface).with_ct(per_unit("unit_is_ct"))
    if "unit_muscle" in arrays:
        table = table.with_labels(arrays["unit_muscle"].tolist(), arrays["unit_origin"].tolist())
    elif about["preset"] == IMPORTED:
        table = table.with_column("origin", [IMPORTED] * len(table))
    muscles, parts = about["muscles"], about.get(PARTS_KEY)
    if "notices" in muscles:
        muscles["notices"] = restore_notices(muscles["notices"], parts)
    return Calibration(
        decomposition=decomposition,
        conditioning=ConditioningSettings(**about["conditioning"]),
        positions_mm=arrays.get("positions_mm"),
        unit_table=table,
        unit_dropped=per_unit("unit_dropped"),
        unit_overruled=per_unit("unit_overruled"),
        spikes=tuple(arrays[f"spikes_{index}"] for index in range(decomposition.n_units)),
        muscles=muscles,
        preset=about["preset"],
        simulated=about["simulated"],
        notices=tuple(restore_notices(about["notices"], parts)),
        surface=surface,
        surface_settings=settings,
        decode_settings=read_settings(DecodeSettings(), about.get("decode_settings", {})),
        measure_settings=read_settings(MeasureSettings(), about.get("measure_settings", {})),
        verdict=verdict,
        provenance=Provenance.from_dict(about.get("provenance")),
        unit_keys=about.get("unit_keys", ()),
        name=name,
    )


def _checked(arrays: Mapping[str, Array], name: object) -> Calibration:
    remedy = t"Make one with {Phrase.CALIBRATE}."
    if "format_version" not in arrays or "unit_is_ct" not in arrays:
        raise InputError(t"{name} is not a calibration. {remedy}")
    version = arrays["format_version"]
    if version.shape or version.dtype.kind not in "iuf":
        raise InputError(t"{name}: the calibration's format version is damaged. {remedy}")
    refuse_newer(name, version.item(), FORMAT_VERSION)
    try:
        return _from_arrays(arrays, str(name))
    except KeyError as error:
        raise InputError(t"{name}: the calibration lacks {error}. {remedy}") from error
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(t"{name}: the calibration is damaged ({error}). {remedy}") from error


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
