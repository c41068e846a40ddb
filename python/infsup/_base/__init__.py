"""Checks, statuses, checkpoints and progress, for all jobs."""
