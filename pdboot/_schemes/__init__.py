"""Ways to resample, on arrays alone. Each is a `Sampler` over a `Design`."""
