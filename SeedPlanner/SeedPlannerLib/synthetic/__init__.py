"""Made-up patients, implants and CTs: the demo, and data for tests."""
