"""Lights, signs and right of way, as lines that the car must not pass for now."""
