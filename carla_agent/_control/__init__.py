"""Feedback on the planned trajectory, down to pedals and steering."""
