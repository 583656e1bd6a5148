"""Judges drives: the referee, the score and the reports."""
