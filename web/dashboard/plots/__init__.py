"""What the asset page plots, as plain data for `static/charts.js`."""
