"""The controllers again on a recording, with its own settings or with others."""
