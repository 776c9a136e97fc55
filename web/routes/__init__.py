"""One router a file. `web/app.py` lists them."""
