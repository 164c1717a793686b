"""The record of the lab: one SQLite file."""
