"""Case A: segmentation, generalised linear models and large losses."""
