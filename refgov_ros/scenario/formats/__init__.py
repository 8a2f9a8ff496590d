"""Other programs' files: geofences and maps. Each is read from bytes, and opens nothing."""
