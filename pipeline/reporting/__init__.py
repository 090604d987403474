"""What results and figures share, a prediction's figure, and a file's description."""
