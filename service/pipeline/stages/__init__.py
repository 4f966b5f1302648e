"""The pipeline's four stages: condition, decode, measure and estimate.

Each owns its state and returns its results. None knows of participants or files.
"""
