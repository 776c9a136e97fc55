"""One page a file. `dashboard/site.py` lists them."""
