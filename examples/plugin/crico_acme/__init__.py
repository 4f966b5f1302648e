"""A made-up amplifier and its file format, as a plug-in for crico. Copy it to add your own."""
