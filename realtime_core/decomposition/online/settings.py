"""The numbers behind online decoding. A calibration stores those that it was made with."""

from dataclasses import dataclass

from realtime_core.settings import setting


@dataclass(frozen=True)
class ChannelSettings:
    """When channels and samples count as missing."""

    least_share: float = setting(0.5)
    """With less than this share of the calibrated channels left, nothing is decoded."""
    excluded_s: float = setting(0.5)
    """How long a channel stays out after it held NaN."""
    wildest: float = setting(1e5)
    """Samples this many times the calibration's level are taken as missing."""


@dataclass(frozen=True)
class MatchingSettings:
    """How discharges are detected, and how often the decoder adapts."""

    recovery_s: float = setting(0.08)
    """The longest time after a discharge for which a unit's next one needs more evidence."""
    noise_scales: tuple[float, float, float] = setting((1.6, 0.8, 0.6))
    """Factors on the evidence that a silent, a firing and a confirmed unit needs."""
    quietest: float = setting(0.3)
    """The least noise that this evidence allows for, as a share of the expected."""
    adapt_every_s: tuple[float, float, float] = setting((0.048, 0.097, 0.196))
    """While the larynx moves or is sought, while it may move, and where it is not followed."""


@dataclass(frozen=True)
class TrustSettings:
    """When a unit goes bad, and when it recovers."""

    suspect_at_first: float = setting(0.15)
    """The share of suspect discharges with which a unit starts."""
    suspect_limits: tuple[float, float] = setting((0.33, 0.48))
    """A unit goes bad above the second share, and recovers below the first."""
    masked_sd: tuple[float, float] = setting((3.2, 3.8))
    """It goes bad below the first height of its score over the noise, until above the second."""
    noise_s: float = setting(0.15)
    """The time constant of the estimate of that noise."""
    retry_s: float = setting(1.0)
    """A suspect unit that has been silent this long is judged afresh."""
    drift_s: float = setting(3.0)
    """For how long the units must be missing from an active muscle before drift is reported."""


@dataclass(frozen=True)
class TemplateSettings:
    """How templates follow their units' size and shape."""

    gain_rate: float = setting(0.02)
    """The weight of one discharge in a template's gain."""
    gain_limits: tuple[float, float] = setting((0.5, 2.0))
    """The lowest and highest gain."""
    stale_gain: float = setting(0.12)
    """A template is rebuilt once its gain has changed by this share."""
    stale_shape: float = setting(0.005)
    """It is also rebuilt once the larynx's height has changed this share of its energy."""
    batch: int = setting(15)
    """The fewest discharges from which its shape is refined."""
    anchor: tuple[int, int] = setting((100, 400))
    """The fewest and the most discharges that the calibrated template counts for."""


@dataclass(frozen=True)
class WhiteningSettings:
    """How the whitening filter follows the noise.

    The level is the residual's power over that at calibration. The misfit is the variance of the
    scores over the expected.
    """

    block_s: float = setting(0.125)
    """The stretch of signal from which one update learns."""
    crowded_level: float = setting(1.4)
    """Above this level, units that the calibration lacks are taken to be active."""
    crowded_misfit: float = setting(1.8)
    """Above this misfit they are, too."""
    rise: float = setting(1.25)
    """A rise of the level by this factor calls for a new filter."""
    jolt: float = setting(1.3)
    """A rise of the misfit by this factor does, too."""
    fast_s: float = setting(0.7)
    """The time constant of the short memory of the noise."""
    fast_weight: float = setting(0.2)
    """The weight of the short memory in the filter."""
    slow_rate: float = setting(0.04)
    """The weight of one block in the long memory."""
    soonest_s: float = setting(0.2)
    """About the shortest time between two updates."""
    steady_s: float = setting(2.0)
    """The time between two filters while the noise is steady."""
    steepest_rise: float = setting(8.0)
    """A block counts for no more than this many times the power that is remembered."""


@dataclass(frozen=True)
class TrackingSettings:
    """How the larynx is followed. A pitch here is the distance between two electrodes."""

    homing_s: float = setting(0.5)
    """The time constant with which an unseen larynx is taken back to its calibrated place."""
    coasting_s: float = setting(0.8)
    """The time constant with which the speed of a seen one decays."""
    lead_s: float = setting(0.12)
    """How far ahead its place is predicted, to make up for the wait until a residual is final."""
    stale_pitches: float = setting(0.17)
    """A template is moved once it lies this far from its unit."""
    shift_weight: float = setting(0.5)
    """What a reading counts for in the shift. It is below 1, as readings share their errors."""
    odds_weight: float = setting(0.4)
    """What it counts for in the log odds that its unit moves with the larynx."""
    uncertain_odds: float = setting(3.0)
    """Within these log odds, an unseen unit is tried at its moved and its unmoved place."""
    trial_s: float = setting(0.55)
    """How long each of those places is tried."""
    most_readings: int = setting(16)
    """The most discharges that are read at one adaptation."""
    farthest_pitches: float = setting(2.5)
    """The larynx is followed at least this far."""
    beyond_pitches: float = setting(1.25)
    """It is also followed this far beyond where the calibration saw it."""
    wander: tuple[float, float] = setting((0.25**2, 2.0))
    """The variance that its place and its speed gain in a second, in pitches."""


@dataclass(frozen=True)
class SearchSettings:
    """How a larynx is found again that has moved too fast or too far to be followed."""

    beyond_pitches: float = setting(0.8)
    """How far past the calibration's heights the search goes."""
    n_units: int = setting(12)
    """The most units that are matched at every height."""
    memory_s: float = setting(0.1)
    """The time constant of the evidence for each height."""
    least_lead: float = setting(12.0)
    """How much more evidence another height needs than the present one."""
    lead_share: float = setting(0.25)
    """The share of its own evidence by which it must lead, too."""


@dataclass(frozen=True)
class DecodeSettings:
    """All of them."""

    channels: ChannelSettings = ChannelSettings()
    matching: MatchingSettings = MatchingSettings()
    trust: TrustSettings = TrustSettings()
    templates: TemplateSettings = TemplateSettings()
    whitening: WhiteningSettings = WhiteningSettings()
    tracking: TrackingSettings = TrackingSettings()
    search: SearchSettings = SearchSettings()
