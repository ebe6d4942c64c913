"""The ways to reduce a resample's rows to a number. `base` says what each must provide."""
