"""Filters, streams and masks, with their conversions and analysis."""
