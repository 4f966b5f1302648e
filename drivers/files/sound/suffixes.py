"""The kinds of sound file that are read, and those that must be converted first."""

import re
from pathlib import Path

_LOSSLESS = ".wav .wave .bwf .rf64 .w64 .flac .aiff .aif .aifc .caf .au .snd .sph .nist"
SOUND_SUFFIXES = (*_LOSSLESS.split(), ".ogg", ".oga", ".opus", ".mp3", ".mp2")
"""Those of the files that are paired with a recording of the same name, the lossless ones first."""

UNREAD_SOUND = (".m4a", ".m4b", ".aac", ".wma", ".amr", ".3ga", ".ac3", ".ape", ".wv", ".mka")
_VIDEO = (".mp4", ".m4v", ".mov", ".avi", ".wmv", ".mkv", ".webm", ".3gp", ".mpg", ".mpeg", ".mts")
# The first bytes of MPEG-4, Windows Media, Matroska, AVI, AMR and bare AAC.
_UNREAD_START = re.compile(
    rb"\x00...ftyp|\x30\x26\xb2\x75|\x1a\x45\xdf\xa3|RIFF....AVI |#!AMR|\xff[\xf1\xf9]", re.DOTALL
)


def needs_converting(path: Path) -> bool:
    """Tell whether a file's name or first bytes are those of sound or video that is not read."""
    with path.open("rb") as file:
        head = file.read(12)
    return path.suffix.lower() in (*UNREAD_SOUND, *_VIDEO) or bool(_UNREAD_START.match(head))


def how_to_convert(path: Path) -> str:
    return (
        f"{path} holds sound or video in a coding that crico cannot decode. Convert its sound to "
        "WAV, with Audacity (File > Export Audio), VLC (Media > Convert) or "
        f'`ffmpeg -i "{path.name}" converted.wav`, and give that file.'
    )
