"""The governor, the consensus between governors, and their two laws."""
