"""The rack agent: channel loop, guard, spool, drivers and the simulated rack."""
