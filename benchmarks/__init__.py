"""Speed, memory and coverage studies. Run one as `python -m benchmarks.speed`."""
