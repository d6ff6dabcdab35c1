"""A printed result shows all that was found, and only the most urgent piece of advice."""

from collections.abc import Sequence

_MARK = "Advice: "


def with_one_advice(notes: Sequence[str], urgent: Sequence[str]) -> list[str]:
    """Return the notes without their advice, and then the first advice among ``urgent``."""
    findings = [note.partition(_MARK)[0].strip() for note in notes]
    advice = [_MARK + note.partition(_MARK)[2] for note in urgent if _MARK in note]
    return [finding for finding in findings if finding] + advice[:1]
