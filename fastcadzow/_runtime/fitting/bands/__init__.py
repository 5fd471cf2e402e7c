"""Long records, band by band. A band of a sum of exponentials is a short sum of exponentials."""
