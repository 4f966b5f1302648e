"""Sound files: reading them, and pairing one with the EMG that was recorded beside it."""
