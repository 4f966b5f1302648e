"""The numbers behind the surface estimate. A calibration stores those that it was made with."""

from dataclasses import dataclass, field

from models.uncertainty import Widening
from realtime_core.location.assignment import GLIDE_OCTAVES
from realtime_core.settings import setting


@dataclass(frozen=True)
class BinningSettings:
    """How a calibration's hops are sorted by pitch."""

    fewest_voiced_hops: int = setting(60)
    glide_octaves: float = setting(GLIDE_OCTAVES)
    """The least range of pitch."""
    glide_percentiles: tuple[float, float] = setting((5.0, 95.0))
    """Between which that range is measured."""
    range_percentiles: tuple[float, float] = setting((2.0, 98.0))
    """The ends of the range of log f0 that is divided."""
    pitch_edges: tuple[float, float] = setting((0.22, 0.55))
    """Between low, middle and high, as shares of that range."""
    rest_share: float = setting(0.3)
    """Rest is this share of the silent hops, the quietest."""
    rest_smoothing_hops: int = setting(5)
    fewest_rest_hops: int = setting(4)
    artefact_power: float = setting(6.0)
    """A hop with this many times the median power of its kind holds an artefact."""
    most_components: int = setting(64)
    """The filters are sought among so many principal components of the channels."""
    most_rows: int = setting(6000)
    """The samples on which one covariance rests."""


@dataclass(frozen=True)
class FilterSettings:
    """How the spatio-spectral filters are fitted."""

    lags: tuple[int, ...] = setting((0, 2, 4, 6))
    """In conditioned samples. Delays let a filter reject potentials by the way they travel."""
    pitch_weights: tuple[float, float] = setting((0.7, 0.3))
    """Of middle and high pitch, so that the middle counts as much as the more powerful top."""
    loading: float = setting(0.04)
    """Added to the covariance's diagonal, so that the filters withstand changes of gain."""
    vibration_weight: float = setting(0.3)
    """Several times what cancelling leaves, but below 1, as what it takes holds some EMG too."""
    fewest: int = setting(4)
    most_kept: int = setting(12)
    most_sought: int = setting(30)
    kept_share: float = setting(0.15)
    """Of the best filter's power ratio: what a filter needs to be used."""
    mapped_share: float = setting(0.05)
    """What it needs to count in the map."""
    least_mapped_ratio: float = setting(2.0)
    ratio_exponent: float = setting(0.25)
    """Between equal and proportional weights, so that no single large unit dominates."""
    most_rest_share: float = setting(0.9)
    """Of the power at low pitch."""
    assumed_rest_share: float = setting(0.5)
    """With no rest: at the lowest pitch, about half of what the filters pass is noise."""
    most_crosstalk: float = setting(0.3)
    """Where no other muscle is active, the grid's power is the CT's own and must stay."""
    quiet_share: float = setting(0.5)
    """At 0 a low pitch would read as rest; at 1 a silent CT would read like one at low pitch."""
    least_active_share: float = setting(0.05)
    """Of a filter's power at low pitch, what counts as above rest in any case."""
    unseen_units: float = setting(2.0)
    """A stronger contraction recruits units that the filters were not fitted to cancel."""
    ridge: float = setting(1e-3)
    """In predicting a missing channel from the others."""


@dataclass(frozen=True)
class VerdictSettings:
    """What it takes for the cricothyroid to count as seen."""

    folds: int = setting(3)
    block_hops: int = setting(8)
    smoothing_hops: int = setting(5)
    least_r: float = setting(0.75)
    """Of the held-out amplitude with log f0."""
    least_r_unlocated: float = setting(0.85)
    least_rise: float = setting(1.6)
    """Of the amplitude from low to high pitch."""
    longest_mm: float = setting(12.0, "the standard deviation of an even spread over 42 mm")
    """Of the map along the neck. Only a strap muscle's is longer."""


@dataclass(frozen=True)
class BellySettings:
    """What is expected of a larynx, as a mean and a standard deviation, and how it is fitted.

    A map that shows both bellies overrules this; it decides where the second lies off the grid.
    """

    half_gap_mm: tuple[float, float] = setting((6.5, 2.0))
    width_mm: tuple[float, float] = setting((7.5, 0.4))
    """The deviation is that of the logarithm, as for the length."""
    length_mm: tuple[float, float] = setting((11.0, 0.4))
    log_imbalance: tuple[float, float] = setting((0.0, 0.3))
    map_error: float = setting(0.15)
    """Of an electrode's amplitude, as a share of the largest."""
    faint: float = setting(0.15)
    """Power below this share of the largest does not count towards a map's length."""
    highest_floor: float = setting(0.3)
    """With no bound, activity that covers the grid would pass for a small belly on it."""
    turned_cost: float = setting(2.0)
    """The grid's x axis is taken to run across the neck, unless its y axis fits so much better."""


@dataclass(frozen=True)
class ScaleSettings:
    """How the pattern's amplitude gets its scale, its interval and its units."""

    exponents: tuple[float, float, int] = setting((0.5, 1.6, 12))
    """The lowest and highest that are tried, and how many."""
    smoothing_hops: int = setting(7)
    top_percentile: float = setting(98.0)
    """Stands for the highest amplitude."""
    least_standard_level: float = setting(0.25)
    error_at_rest: float = setting(0.6)
    """Over the error's growth from rest to 1. The pitch is too rough a guide to show this."""
    unseen_error: float = setting(0.05, "chosen on simulated subjects 1-6")
    """Added to the interval's half-width, as the pitch cannot show an offset."""
    follows_r: float = setting(0.4)
    """The least correlation with the amplitude of a unit that follows it."""
    rate_levels: int = setting(9)
    """At so many amplitudes each unit's rate is learnt."""
    rate_smoothing_hops: int = setting(3)


@dataclass(frozen=True)
class ShapeSettings:
    """How a change of the pattern is noticed."""

    levels: tuple[float, float, int] = setting((0.2, 1.0, 5))
    """The lowest and highest as shares of the highest amplitude, and how many."""
    grid_power_percentile: float = setting(95.0)
    grid_power_margin: float = setting(1.5)
    """Above so many times that percentile, other muscles would be judged instead."""
    amplitude_hops: int = setting(4)
    memory_hops: int = setting(40)


@dataclass(frozen=True)
class EstimateSettings:
    """How each frame's estimate is smoothed, and corrected by the units."""

    level_gain: float = setting(0.6)
    trend_gain: float = setting(0.2)
    trend_kept: float = setting(0.85)
    """The three of Holt's smoothing with a damped trend."""
    compared_s: float = setting(0.2)
    """The time constant over which the units' rate is compared with the amplitude."""
    amplitude_error: tuple[float, float] = setting((0.02, 0.1))
    """The amplitude's slow error, at rest and as a share of itself."""
    rate_error: float = setting(0.12)
    """The slow error of the decoded rate, as a share of itself."""
    count_variance: float = setting(0.5)
    """Of a count of discharges over its mean: below a Poisson process's 1, as units keep time."""
    most_correction_sd: float = setting(1.5)


@dataclass(frozen=True)
class WarningSettings:
    """Beyond which limits an estimate is doubtful."""

    widest: float = setting(0.9)
    """The interval. Wider than a model's, as it also holds the pitch's own departures."""
    disagreement: float = setting(0.4)
    disagreement_sd: float = setting(4.0)
    """The units and the amplitude disagree beyond both of these."""
    bad_channel_share: float = setting(0.25)
    pattern_change: float = setting(0.45)
    crosstalk: float = setting(0.25)
    crosstalk_hops: int = setting(4)
    lost_unit_share: float = setting(0.75)
    fewest_lost_units: int = setting(4)


@dataclass(frozen=True)
class SurfaceSettings:
    """All of them, in the order in which they are used."""

    binning: BinningSettings = BinningSettings()
    filters: FilterSettings = FilterSettings()
    verdict: VerdictSettings = VerdictSettings()
    bellies: BellySettings = BellySettings()
    scale: ScaleSettings = ScaleSettings()
    shape: ShapeSettings = ShapeSettings()
    estimate: EstimateSettings = EstimateSettings()
    widening: Widening = field(default_factory=Widening)
    warnings: WarningSettings = WarningSettings()
