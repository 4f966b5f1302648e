"""The console's names for the keys of rig and protocol files, for messages about its forms."""

import re

_RIG_FIELDS = {
    "amplifier.device": ("Amplifier", "Model"),
    "amplifier.host": ("Amplifier", "address"),
    "amplifier.port": ("Amplifier", "Port"),
    "amplifier.rate_hz": ("Amplifier", "Samples a second"),
    "amplifier.channels": ("Amplifier", "Channels"),
    "amplifier.stream": ("Amplifier", "Stream"),
    "amplifier.uv_per_count": ("Amplifier", "µV a count"),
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
"""For each key, the part of the form and the field's label. Other keys are set only in files."""

_FROM_A_FORM = re.compile(r"The (rig|protocol): ")
"""A message about a file begins with the file's name instead, and keeps the file's keys."""
_KEY = re.compile(r"\b(\w+)(?:\[(\d+)\])?\.(\w+)(?:\[\d+\])?")
_PLAINER = {
    r": String should have at least 1 character, not '\s*'\.": " is empty. Fill it in.",
    r" is missing\. Add it\.": " is empty. Fill it in.",
    r": (Input|String) should": " should",
    r"^name\b": "“Title”",
    r"the id '": "The short name '",
    r"\[sync\] must say where the pulse is\. Add input or channel": (
        "crico must be told where the pulse is. Fill in sync.channel"
    ),
    r"channels = (\d+)": r"\1 channels",
}


def _field_name(key: re.Match[str]) -> str:
    table, row, name = key.groups()
    if (field := FIELDS.get(f"{table}.{name}")) is None:
        return key[0]
    part, label = field
    return f"“{label}” under {part}{f' {row}' if row and table != 'grid' else ''}"


def with_field_names(message: str) -> str:
    """Name fields in place of keys, if the message is about the Set-up form or the editor."""
    if not (start := _FROM_A_FORM.match(message)):
        return message
    message = message[start.end() :]
    for pattern, words in _PLAINER.items():
        message = re.sub(pattern, words, message)
    return _KEY.sub(_field_name, message)
