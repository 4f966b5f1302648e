"""XDF: our own recordings, and those of LabRecorder."""
