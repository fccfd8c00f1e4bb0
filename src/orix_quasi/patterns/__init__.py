"""A scan's pixels and geometry: streaming, binning, flattening, masks, detector checks."""
