"""All that wraps orix or touches its private attributes."""
