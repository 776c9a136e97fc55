"""One module per command. Each offers `register(app)` and imports heavy packages late."""
