"""Any kind of file as a table of text: containers, encodings, separators and headers."""
