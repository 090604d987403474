"""What the masses do to the signal: bending, delay, the rates of clocks, and hiding."""
