"""Keeping vehicles apart: the pair protocol and the peer table."""
