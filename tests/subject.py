"""One simulated subject, calibrated and trained once for all tests."""
