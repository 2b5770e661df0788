"""Multilevel splitting, and the parts of it that the other rare-event estimators share."""
