"""The commands. Each module imports heavy packages inside its functions, so that `--help` is quick."""
