"""Files of bands, phases and maps."""
