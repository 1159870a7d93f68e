"""The yearly rate review: projection, trend, indication and impact."""
