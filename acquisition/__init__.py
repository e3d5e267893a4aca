"""Measurement procedures, safe states and the queue."""
