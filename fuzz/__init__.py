"""Fuzzing of embedkit's own parsers and of its transform builder."""
