"""The pages for people: HTML from the server, with a little script for plots and live updates."""
