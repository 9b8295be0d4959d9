"""The forecasting models, each in the file named after it, behind the interface in `base`."""
