"""Rules for DataArrays and Datasets."""
