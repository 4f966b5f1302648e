"""The numbers behind the surface estimate. A calibration stores those that it was made with."""

from dataclasses import dataclass, field

from models.uncertainty import Widening
from realtime_core.location.assignment import GLIDE_OCTAVES
from realtime_core.settings import setting


@dataclass(frozen=True)
class BinningSettings:
    """How a calibration's hops are sorted by pitch."""

    fewest_voiced_hops: int = setting(60)
    """With fewer voiced hops, the verdict is that there is no voice."""
    glide_octaves: float = setting(GLIDE_OCTAVES)
    """The least range of pitch that counts as a glide."""
    glide_percentiles: tuple[float, float] = setting((5.0, 95.0))
    """The percentiles of f0 between which that range is measured."""
    range_percentiles: tuple[float, float] = setting((2.0, 98.0))
    """The percentiles of log f0 that bound the range which is divided into three."""
    pitch_edges: tuple[float, float] = setting((0.22, 0.55))
    """The edges between low, middle and high pitch, as shares of that range."""
    rest_share: float = setting(0.3)
    """Rest is this share of the silent hops, the quietest."""
    rest_smoothing_hops: int = setting(5)
    """The moving mean over the grid's power by which the quietest hops are found."""
    fewest_rest_hops: int = setting(4)
    """With fewer hops of rest, the calibration is taken to have none."""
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
    """The filters' delays, in conditioned samples. They reject potentials by how these travel."""
    pitch_weights: tuple[float, float] = setting((0.7, 0.3))
    """The weights of middle and high pitch, which make up for the top's greater power."""
    loading: float = setting(0.04)
    """The share of its mean that is added to the covariance's diagonal, against gain changes."""
    vibration_weight: float = setting(0.3)
    """The weight of the cancelled vibration in what is rejected. Below 1, as it holds some EMG."""
    fewest: int = setting(4)
    """The fewest filters that are used."""
    most_kept: int = setting(12)
    """The most filters that are used."""
    most_sought: int = setting(30)
    """How many filters are computed, from which those are chosen."""
    kept_share: float = setting(0.15)
    """The share of the best filter's power ratio that a filter needs to be used."""
    mapped_share: float = setting(0.05)
    """The share of it that a filter needs to count in the map."""
    least_mapped_ratio: float = setting(2.0)
    """The power ratio of its own that it needs for that, too."""
    ratio_exponent: float = setting(0.25)
    """Each filter is divided by its ratio to this power, so that no large unit dominates."""
    most_rest_share: float = setting(0.9)
    """The most that the power at rest may be, as a share of that at low pitch."""
    assumed_rest_share: float = setting(0.5)
    """That share where no rest was recorded: about half of the power at low pitch is noise."""
    most_crosstalk: float = setting(0.3)
    """The most of the power at high pitch that may count as crosstalk, as a share above rest."""
    quiet_share: float = setting(0.5)
    """The share of the grid's power at low pitch up to which nothing counts as crosstalk."""
    least_active_share: float = setting(0.05)
    """The share of a filter's power at low pitch that counts as above rest in any case."""
    unseen_units: float = setting(2.0)
    """A factor on the likely crosstalk, for units that only a stronger contraction recruits."""
    ridge: float = setting(1e-3)
    """The ridge in predicting a missing channel, as a share of the channels' mean power."""


@dataclass(frozen=True)
class VerdictSettings:
    """What it takes for the cricothyroid to count as seen."""

    folds: int = setting(3)
    """Into how many folds the hops are dealt, each of which is held out in turn."""
    block_hops: int = setting(8)
    """The longest run of hops that goes to one fold."""
    smoothing_hops: int = setting(5)
    """The moving mean over the held-out amplitude before it is judged."""
    least_r: float = setting(0.75)
    """The least correlation of the held-out amplitude with log f0."""
    least_r_unlocated: float = setting(0.85)
    """The same where the bellies cannot be located, as without electrode positions."""
    least_rise: float = setting(1.6)
    """The least factor by which the amplitude rises from low to high pitch."""
    longest_mm: float = setting(12.0, "the standard deviation of an even spread over 42 mm")
    """The map's greatest standard deviation along the neck. Only a strap muscle's is longer."""


@dataclass(frozen=True)
class BellySettings:
    """What is expected of a larynx, as a mean and a standard deviation, and how it is fitted.

    A map that shows both bellies overrules this; it decides where the second lies off the grid.
    """

    half_gap_mm: tuple[float, float] = setting((6.5, 2.0))
    """The distance from the midline to a belly's centre."""
    width_mm: tuple[float, float] = setting((7.5, 0.4))
    """How far across the neck a belly's amplitude falls to half, and the SD of its logarithm."""
    length_mm: tuple[float, float] = setting((11.0, 0.4))
    """The same along the neck."""
    log_imbalance: tuple[float, float] = setting((0.0, 0.3))
    """Half the logarithm of the ratio between the two bellies' amplitudes."""
    map_error: float = setting(0.15)
    """The error of an electrode's amplitude, as a share of the largest."""
    faint: float = setting(0.15)
    """Power below this share of the largest does not count towards a map's length."""
    highest_floor: float = setting(0.3)
    """The most amplitude common to all electrodes, as a share of the peak."""
    turned_cost: float = setting(2.0)
    """The grid's x axis runs across the neck, unless its y axis fits so many times better."""


@dataclass(frozen=True)
class ScaleSettings:
    """How the pattern's amplitude gets its scale, its interval and its units."""

    exponents: tuple[float, float, int] = setting((0.5, 1.6, 12))
    """The lowest and highest exponent of the amplitude that are tried, and how many."""
    smoothing_hops: int = setting(7)
    """The moving mean over the amplitude while its scale, shape and units are fitted."""
    top_percentile: float = setting(98.0)
    """The percentile that stands for the highest amplitude."""
    least_standard_level: float = setting(0.25)
    """The least estimate that is expected at 350 Hz, if that pitch was not reached."""
    error_at_rest: float = setting(0.6)
    """The error at rest over its growth from rest to 1, which the pitch cannot show."""
    unseen_error: float = setting(0.05, "chosen on simulated subjects 1-6")
    """Added to the interval's half-width, as the pitch cannot show an offset."""
    follows_r: float = setting(0.4)
    """The least correlation with the amplitude of a unit that follows it."""
    rate_levels: int = setting(9)
    """At so many amplitudes each unit's rate is learnt."""
    rate_smoothing_hops: int = setting(3)
    """The moving mean over the amplitude while those rates are learnt."""


@dataclass(frozen=True)
class ShapeSettings:
    """How a change of the pattern is noticed."""

    levels: tuple[float, float, int] = setting((0.2, 1.0, 5))
    """The lowest and highest level with a shape, as shares of the top amplitude, and how many."""
    grid_power_percentile: float = setting(95.0)
    """The percentile of the grid's power during the voice that stands for its highest."""
    grid_power_margin: float = setting(1.5)
    """Above so many times that power the shape is not judged, as it would be other muscles'."""
    amplitude_hops: int = setting(4)
    """The time constant of the amplitude that selects the expected shape."""
    memory_hops: int = setting(40)
    """The time constant over which the difference from that shape is averaged."""


@dataclass(frozen=True)
class EstimateSettings:
    """How each frame's estimate is smoothed, and corrected by the units."""

    level_gain: float = setting(0.6)
    """In Holt's smoothing, the share of each hop's error that goes into the level."""
    trend_gain: float = setting(0.2)
    """The share of it that goes into the trend."""
    trend_kept: float = setting(0.85)
    """The share of the trend that is kept from one hop to the next."""
    compared_s: float = setting(0.2)
    """The time constant over which the units' rate is compared with the amplitude."""
    amplitude_error: tuple[float, float] = setting((0.02, 0.1))
    """The amplitude's slow error, at rest and as a share of itself."""
    rate_error: float = setting(0.12)
    """The slow error of the decoded rate, as a share of itself."""
    count_variance: float = setting(0.5)
    """The variance of a count of discharges over its mean; below 1, as units fire regularly."""
    most_correction_sd: float = setting(1.5)
    """The most that the units may change the estimate, in multiples of the amplitude's error."""


@dataclass(frozen=True)
class WarningSettings:
    """Beyond which limits an estimate is doubtful."""

    widest: float = setting(0.9)
    """The widest interval. Wider than a model's, as it also holds the pitch's own departures."""
    disagreement: float = setting(0.4)
    """The units disagree with the amplitude if they imply an estimate this far from it."""
    disagreement_sd: float = setting(4.0)
    """Their rate must also be this many standard deviations from the expected."""
    bad_channel_share: float = setting(0.25)
    """The most of the channels that may be left out or under repair, weighted by the map."""
    pattern_change: float = setting(0.45)
    """The most that the filters' covariance may differ from its calibrated shape, as a share."""
    crosstalk: float = setting(0.25)
    """The most that other muscles may have added to the estimate."""
    crosstalk_hops: int = setting(4)
    """The time constant over which that is smoothed."""
    lost_unit_share: float = setting(0.75)
    """The share of the cricothyroid's units whose loss brings a warning."""
    fewest_lost_units: int = setting(4)
    """The fewest lost units that bring it."""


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
