"""Seed models and their data, TG-43, dose-volume histograms and placement error."""
