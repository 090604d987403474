"""What a fit can solve for."""
