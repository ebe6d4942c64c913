"""What the user calls: checks the arguments, then delegates."""
