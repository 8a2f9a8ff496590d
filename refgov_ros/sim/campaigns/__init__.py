"""Seeded random scenarios, flown in bulk."""
