"""What results and figures share."""
