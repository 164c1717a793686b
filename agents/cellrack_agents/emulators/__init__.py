"""Instruments that exist only on loopback sockets, wired to simulated cells and chambers."""
