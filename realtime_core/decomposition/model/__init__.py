"""The signal model: units add their templates to coloured noise."""
