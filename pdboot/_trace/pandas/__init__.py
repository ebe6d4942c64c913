"""Rules for Series, frames and their results."""
