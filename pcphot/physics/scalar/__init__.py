"""Waves in the plane of an endless crystal, where Ez or Hz alone carries the field."""
