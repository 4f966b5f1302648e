"""Drawing with matplotlib, for reports and for the ``plot`` methods alike."""
