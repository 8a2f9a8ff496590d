"""The operator's side: orders that are checked, sent, and followed to their end."""
