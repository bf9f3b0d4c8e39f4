"""Bring recordings made elsewhere into a study."""

from analysis.importing.formats import read_any
from analysis.importing.importer import Imported, import_recordings
from analysis.importing.recording import Event, Recording

__all__ = ["Event", "Imported", "Recording", "import_recordings", "read_any"]
