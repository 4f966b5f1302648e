"""What is fitted to people: normalisation, activation, gestures and screening."""

__all__: list[str] = []
