"""Units, the files that people write, and the messages on the bus."""
