"""OT Bioelettronica's amplifiers over TCP."""
