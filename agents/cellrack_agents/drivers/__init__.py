"""Instrument drivers and the Protocols that they implement."""
