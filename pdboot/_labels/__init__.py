"""pandas and xarray in, arrays out, and back. Their quirks live here."""
