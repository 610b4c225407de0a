"""Tracing Kaplan-Meier curves in a picture of a published figure."""
