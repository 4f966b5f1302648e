"""The running service: latency, load, memory, start-up and offline speed."""
