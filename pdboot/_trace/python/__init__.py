"""Rules for the language and its standard library."""
