"""The console's names for the keys of rig and protocol files, for messages about its forms."""

from realtime_core.notices import Phrase, Term

_RIG_FIELDS = {
    "amplifier.device": ("Amplifier", "Model"),
    "grid.model": ("Grid", "Model"),
    "grid.input": ("Grid", "Input"),
    "grid.rotate": ("Grid", "Connector points"),
    "channel.input": ("Pair", "Input"),
    "channel.channel": ("Pair", "Channel"),
    "channel.label": ("Pair", "Label"),
    "wire.input": ("Wire", "Input"),
    "wire.channel": ("Wire", "Channel"),
    "wire.muscle": ("Wire", "Muscle"),
    "microphone.device": ("Microphone", "Connected to"),
    "microphone.channel": ("Microphone", "Channel"),
    "microphone.name": ("Microphone", "Sound card"),
    "microphone.stream": ("Microphone", "Stream"),
    "microphone.iepe_ma": ("Microphone", "IEPE current (mA)"),
    "microphone.distance_cm": ("Microphone", "Distance from the lips (cm)"),
    "microphone.sensitivity_mv_per_pa": ("Microphone", "Sensitivity (mV/Pa)"),
    "microphone.sync_channel": ("Microphone", "Its channel on this device"),
    "sync.channel": ("Microphone", "Pulse\u2019s AUX channel"),
    "trigger_box.port": ("Trigger box", "Serial port"),
}
_TASK_FIELDS = {
    "task.id": ("Task", "Short name"),
    "task.cue": ("Task", "What the participant reads"),
    "task.cue_es": ("Task", "In Spanish"),
    "task.seconds": ("Task", "Trial (s)"),
    "task.repeats": ("Task", "Repeats"),
    "task.prepare_s": ("Task", "Ready (s)"),
    "task.rest_s": ("Task", "Rest (s)"),
}
FIELDS = _RIG_FIELDS | _TASK_FIELDS
"""For each key, the part of the form and the field's label. A device titles its own fields.
Other keys are set only in files."""

FORM_WORDS: dict[Term, str] = {
    Phrase.FORM: "",
    Phrase.MISSING: " is empty. Fill it in",
    Phrase.EMPTY: " is empty. Fill it in",
    Phrase.SHOULD: " should",
    Phrase.TASK_ID: "The short name",
    Phrase.N_CHANNELS: "{0} channels",
    Phrase.PLACE_PULSE: (
        f"crico must be told where the pulse is. Fill in “{FIELDS['sync.channel'][1]}” "
        "under Microphone"
    ),
}


def name_field(key: str, title: str = "") -> str:
    """Name the field of a key such as ``wire[2].channel``. A device gives its fields' titles."""
    if key == "name":
        return "“Title”"
    place, _, name = key.partition(".")
    table, _, row = place.removesuffix("]").partition("[")
    field = FIELDS.get(f"{table}.{name.partition('[')[0]}")
    if title:
        field = (table.capitalize(), title)
    if field is None:
        return key
    part, label = field
    if row and table != "grid":
        part = f"{part} {row}"
    return f"“{label}” under {part}"
