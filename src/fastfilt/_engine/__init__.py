"""From arrays to kernel calls."""
