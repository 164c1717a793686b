"""Copies the archive and the live state to InfluxDB."""
